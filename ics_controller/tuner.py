"""Change one controller's gains in flight: both gates, a bumpless swap, and a way back."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import radians

from ics_common.errors import InputError, RefusedError
from ics_common.files.document import Entry
from ics_common.files.gain_file import check_name
from ics_common.options import ATTITUDE, AXES, GATE_OPTIONS, POSITION
from ics_common.signals import Event, Level, LinkStatus, Settings
from ics_common.vehicle import Vehicle
from ics_controller.analysis.margins import INNER_FIRST, Margins, affected_loops, check_stability, gate, margins
from ics_controller.analysis.oscillation import OscillationDetector
from ics_controller.backstepping.law import ControlLaw
from ics_controller.gain_fade import FADE_TIME
from ics_controller.tuning import Tuning

REVERT_TIME = 0.05
_NOISE_FLOOR = {POSITION: 0.004, ATTITUDE: radians(0.75)}


class Tuner:
    """`tuning` holds this node's gains and the newest known of the other nodes'."""

    def __init__(self, node: str, vehicle: Vehicle, tuning: Tuning, law: ControlLaw) -> None:
        self._node, self._vehicle, self._law = node, vehicle, law
        self._detector = OscillationDetector(_NOISE_FLOOR[node])
        self._trusted = self.tuning = tuning
        self._t = self._delay = 0.0
        self._untried = False
        self.events: list[Event] = []
        """What happened since the caller last cleared this list."""

    @property
    def settings(self) -> Settings:
        return Settings(self._t, {name: float(value) for name, value in self.tuning.parameters(self._node).items()})

    def set_peer(self, node: str, settings: Settings) -> None:
        self.tuning = self.tuning.with_published(node, settings.values)

    def set_link(self, link: LinkStatus) -> None:
        self._delay = link.delay

    def judge(self, values: Mapping[str, object]) -> tuple[Tuning, str]:
        """The tuning that these values would make, and a warning or "". Raises `RefusedError`; changes nothing."""
        wanted, axes = self._propose(values)
        return wanted, check_stability(self._vehicle, wanted, self._node, self._margins(wanted, axes))

    def _propose(self, values: Mapping[str, object]) -> tuple[Tuning, list[str]]:
        """The first gate. Gives the tuning, and the loops for the second to check."""
        node, present = self._node, self.tuning
        entries = {name: Entry(str(value), node) for name, value in values.items()}
        try:
            for name, entry in entries.items():
                check_name(node, name, entry)
            wanted = present.with_layer({node: entries})
        except InputError as error:
            raise RefusedError(str(error)) from None
        before, after = vars(present.options_of(node)), vars(wanted.options_of(node))
        options = [name for name in before if before[name] != after[name]]
        if fixed := [name for name in options if name not in GATE_OPTIONS]:
            raise RefusedError(f"{fixed[0]} is fixed at start-up. Set it in the gain file and launch again.")
        changed = {axis for axis in AXES[node] if wanted.gains[axis] != present.gains[axis]}
        # With a check off, any loop may be the one to warn of.
        checked = wanted.position.stability_check and wanted.attitude.stability_check
        return wanted, affected_loops(changed) if checked and not options else list(INNER_FIRST)

    def _margins(self, tuning: Tuning, axes: Iterable[str] = INNER_FIRST) -> list[Margins]:
        return margins(self._vehicle.with_measured_delay(self._delay), tuning, axes)

    def objection(self) -> str:
        """What the gate has against the gains in force, whether or not the check is on."""
        return " and ".join(filter(None, gate(self.tuning, self._margins(self.tuning))))

    def apply(self, tuning: Tuning) -> None:
        """Put a tuning from `judge` in force."""
        changed = [axis for axis in AXES[self._node] if tuning.gains[axis] != self.tuning.gains[axis]]
        if changed:
            # Several changes in quick succession are undone together, since any of them may be the cause.
            if not self._detector.watching(self._t):
                self._trusted = self.tuning
            self._detector.watch(self._t, len(AXES[self._node]))
            self._untried = True
            self._law.retune(tuning.gains_of(self._node), FADE_TIME)
            gains = tuning.gains
            text = "; ".join(f"{a}: kp {gains[a].kp:.4g}, ki {gains[a].ki:.4g}, kd {gains[a].kd:.4g}" for a in changed)
            self.events.append(Event(self._t, "gain_change", text))
        self.tuning = tuning

    def step(self, t: float, airborne: bool) -> bool:
        """Call after each control step. Returns whether the previous gains were put back."""
        self._t = t
        if not (self._untried or self._detector.watching(t)):
            return False
        if self._untried or not airborne:
            # Gains that were changed on the floor, or before any step, are first tried at the next take-off.
            self._untried = False
            self._detector.watch(t, len(AXES[self._node]))
            return False
        axis = self._detector.update(t, self._law.error)
        if axis is None:
            return False
        own = {name: self._trusted.gains[name] for name in AXES[self._node]}
        self.tuning = replace(self.tuning, gains={**self.tuning.gains, **own})
        self._law.retune(self.tuning.gains_of(self._node), REVERT_TIME)
        text = f"{AXES[self._node][axis]} oscillates after a gain change. The previous gains are back in force."
        if objection := self.objection():
            text += f" Even so, {objection}: land."
        self.events.append(Event(t, "failsafe/oscillation", text, Level.WARN))
        return True
