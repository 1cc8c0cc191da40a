"""Change one controller's gains in flight: both gates, a bumpless swap, and a way back."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import radians

from ics_common.errors import InputError, RefusedError
from ics_common.files.document import Entry
from ics_common.files.gain_file import check_name
from ics_common.options import ATTITUDE, AXES, LIVE_OPTIONS, POSITION
from ics_common.signals import Event, Level, LinkStatus, Settings
from ics_common.vehicle import Vehicle
from ics_controller.analysis.margins import (
    INNER_FIRST,
    Margins,
    affected_loops,
    check_stability,
    gate,
    margins,
    stand_in_warning,
)
from ics_controller.analysis.oscillation import OscillationDetector, StrainWatch
from ics_controller.backstepping.law import ControlLaw
from ics_controller.gain_fade import FADE_TIME
from ics_controller.idle_settings import remark_on_idle_settings
from ics_controller.laws.guest import GuestController
from ics_controller.tuning import Tuning

REVERT_TIME = 0.05
_NOISE_FLOOR = dict.fromkeys(AXES[POSITION], 0.004) | dict.fromkeys(AXES[ATTITUDE], radians(0.75))
"""The smallest swing of each axis's error that is not noise."""
_LEAN_FLOOR = radians(2.6)


class Tuner:
    """`tuning` holds this node's gains and the newest known of the other nodes'.

    Args:
        law: our own, on this node's axes.
        guest: another law that flies in its place. Its parameters are changed, and changed back, like our gains.
    """

    def __init__(
        self, node: str, vehicle: Vehicle, tuning: Tuning, law: ControlLaw, guest: GuestController | None = None
    ) -> None:
        self._node, self._vehicle, self._law, self._guest = node, vehicle, law, guest
        self._axes = tuning.law.axes if guest and tuning.law else AXES[node]
        self._detector = OscillationDetector(1.0)
        self._lean_detector = OscillationDetector(_LEAN_FLOOR, quick_only=True)
        self._strain = StrainWatch()
        self._listening_clock = vehicle.slow_clock(stagger=2)
        self._trusted = self.tuning = tuning
        self._t = self._delay = 0.0
        self._untried = self._doubted = False
        self.events: list[Event] = guest.events if guest else []
        """What happened since the caller last cleared this list."""

    @property
    def settings(self) -> Settings:
        return Settings(self._t, self.tuning.published(self._node))

    def set_peer(self, node: str, settings: Settings) -> None:
        self.tuning = self.tuning.with_published(node, settings.values)
        if self._guest:  # It keeps an attitude loop of ours, in case it must land the vehicle.
            self._guest.retune(self.tuning, FADE_TIME)

    def set_link(self, link: LinkStatus) -> None:
        self._delay = link.delay

    def judge(self, values: Mapping[str, object]) -> tuple[Tuning, str]:
        """The tuning that these values would make, and a warning or "". Raises `RefusedError`; changes nothing."""
        wanted, axes = self._propose(values)
        warnings = [check_stability(self._vehicle, wanted, self._node, self._margins(wanted, axes))]
        warnings.append(remark_on_idle_settings(self._vehicle, self.tuning, wanted))
        if wanted.guest and wanted.gains != self.tuning.gains:
            warnings.append(wanted.remark_on_idle_gains(self.tuning))
            warnings.append(stand_in_warning(self._vehicle.with_measured_delay(self._delay), wanted))
        return wanted, " ".join(filter(None, warnings))

    def _propose(self, values: Mapping[str, object]) -> tuple[Tuning, list[str]]:
        """The first gate. Gives the tuning, and the loops for the second to check."""
        node, present = self._node, self.tuning
        try:
            entries = {name: Entry.of(value, node) for name, value in values.items()}
            for name, entry in entries.items():
                check_name(node, name, entry)
            wanted = present.with_layer({node: entries})
        except InputError as error:
            raise RefusedError(str(error)) from None
        before, after = vars(present.options_of(node)), vars(wanted.options_of(node))
        options = [name for name in before if before[name] != after[name]]
        if fixed := [name for name in options if name not in LIVE_OPTIONS]:
            raise RefusedError(f"{fixed[0]} is fixed at start-up. Set it in the gain file and launch again.")
        changed = {axis for axis in AXES[node] if wanted.gains[axis] != present.gains[axis]}
        # With a check off, any loop may be the one to warn of.
        checked = wanted.position.stability_check and wanted.attitude.stability_check
        gains_alone = not options and wanted.law == present.law
        return wanted, affected_loops(changed) if checked and gains_alone else list(INNER_FIRST)

    def _margins(self, tuning: Tuning, axes: Iterable[str] = INNER_FIRST) -> list[Margins]:
        return margins(self._vehicle.with_measured_delay(self._delay), tuning, axes)

    def objection(self) -> str:
        """What the gate has against the gains in force, whether or not the check is on."""
        return " and ".join(filter(None, gate(self.tuning, self._margins(self.tuning))))

    def apply(self, tuning: Tuning) -> None:
        """Put a tuning from `judge` in force."""
        changes = [
            f"{axis}: kp {gains.kp:.4g}, ki {gains.ki:.4g}, kd {gains.kd:.4g}"
            for axis in AXES[self._node]
            if (gains := tuning.gains[axis]) != self.tuning.gains[axis]
        ]
        if self._guest and tuning.law and self.tuning.law:
            before = self.tuning.law.values
            changes += [f"{name} {value:.4g}" for name, value in tuning.law.values.items() if value != before[name]]
        if changes:
            # Several changes in quick succession are undone together, since any of them may be the cause.
            if not self._detector.watching(self._t):
                self._trusted = self.tuning
            self._watch()
            self._untried = True
            self._retune(tuning, FADE_TIME)
            self.events.append(Event(self._t, "gain_change", "; ".join(changes)))
        self.tuning = tuning
        if changes:
            checked = tuning.position.stability_check and tuning.attitude.stability_check
            self._doubted = not checked and bool(self.objection())

    def step(self, t: float, airborne: bool, lean: tuple[float, float] = (0.0, 0.0), strained: bool = False) -> bool:
        """Call after each control step. Returns whether the tuning has changed by itself.

        `lean` is the tilt towards x and y beyond the path's need. A quick swing shows there long before it moves the
        vehicle, and even while softened feedback keeps it from growing. `strained` says that the loop is at a limit.
        """
        self._t = t
        if self._guest and (law := self.tuning.law) and law.relieved != self._guest.relieved:
            self.tuning = replace(self.tuning, law=replace(law, relieved=self._guest.relieved))
            return True
        if not (self._untried or self._detector.watching(t)):
            if airborne and self._listening_clock.due(t):
                self._detector.listen(self._errors(), self._vehicle.slow_period)
                self._lean_detector.listen(lean, self._vehicle.slow_period)
                self._strain.listen(strained, self._vehicle.slow_period)
            return False
        if self._untried or not airborne:
            # Gains that were changed on the floor, or before any step, are first tried at the next take-off.
            self._untried = False
            self._watch()
            return False
        if (axis := self._oscillating_axis(t, lean, strained)) is None:
            return False
        self._detector.stop()
        self._revert()
        text = f"{axis} oscillates after a gain change. The previous gains are back in force."
        if objection := self.objection():
            text += f" Even so, {objection}: land."
        self.events.append(Event(t, "failsafe/oscillation", text, Level.WARN))
        return True

    def _oscillating_axis(self, t: float, lean: tuple[float, float], strained: bool) -> str | None:
        errors = self._errors()
        index = self._detector.update(t, errors)
        if index is None:
            index = self._lean_detector.update(t, lean)
        if index is not None:
            return self._axes[index]
        if not self._strain.update(strained, self._vehicle.period):
            return None
        changed = [axis for axis in self._axes if self.tuning.gains[axis] != self._trusted.gains[axis]]
        return max(changed or self._axes, key=lambda axis: abs(errors[self._axes.index(axis)]))

    def _watch(self) -> None:
        self._strain.watch(self._doubted)
        self._detector.watch(self._t, len(self._axes))
        self._lean_detector.watch(self._t, 2)

    def _errors(self) -> list[float]:
        """In units of each axis's least noise floor."""
        errors = self._guest.errors if self._guest else self._law.error
        return [error / _NOISE_FLOOR[axis] for axis, error in zip(self._axes, errors)]

    def _revert(self) -> None:
        trusted, law = self._trusted, self.tuning.law
        if self._guest and trusted.law:
            law = replace(trusted.law, relieved=self._guest.relieved)
        own = {axis: trusted.gains[axis] for axis in AXES[self._node]}
        self.tuning = replace(self.tuning, gains={**self.tuning.gains, **own}, law=law)
        self._retune(self.tuning, REVERT_TIME)

    def _retune(self, tuning: Tuning, fade_time: float) -> None:
        if self._guest:
            self._guest.retune(tuning, fade_time)
        else:
            self._law.retune(tuning.gains_of(self._node), fade_time)
