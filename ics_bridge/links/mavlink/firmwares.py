"""How PX4 and ArduPilot differ, and the parameters that each must have."""

from collections.abc import Callable
from typing import NamedTuple

from ics_common.mavlink.wire import mav
from ics_common.vehicle import Vehicle

MULTIROTORS = frozenset({2, 13, 14, 15, 29, 35, 43})
"""The values of MAV_TYPE with 3 to 12 rotors, and the generic one. A plane's mode numbers mean other things."""


class Setting(NamedTuple):
    name: str
    wanted: Callable[[float], float]
    """From the parameter's value to the one that it should have, which is the same if it will do."""
    why: str
    needed: bool = True
    """Arming is refused without it. Otherwise it is advice."""


def _one_of(first: float, *others: float) -> Callable[[float], float]:
    return lambda value: value if value in others else first


def _between(low: float, best: float, high: float) -> Callable[[float], float]:
    return lambda value: value if low <= value <= high else best


def _with_bits(bits: int) -> Callable[[float], float]:
    return lambda value: int(value) | bits


def _pose_delay(name: str, vehicle: Vehicle) -> Setting:
    delay = round(1e3 * (vehicle.mocap.delay_s + vehicle.control.command_delay_s))
    return Setting(name, _between(delay - 15, delay, delay + 15), "poses reach it this many ms late", needed=False)


def _px4_settings(vehicle: Vehicle) -> list[Setting]:
    hover = vehicle.onboard.hover_command if vehicle.onboard else 0.5
    return [
        Setting("COM_OBL_RC_ACT", _one_of(4), "it must land when our commands stop"),
        Setting("COM_OF_LOSS_T", _between(0.15, 0.2, 0.5), "it holds our last thrust and rates for this long"),
        Setting("MAV_FWDEXTSP", _one_of(1), "it ignores our commands otherwise"),
        Setting("EKF2_EV_CTRL", _with_bits(11), "its position, height and heading must come from the cameras"),
        Setting("EKF2_HGT_REF", _one_of(3), "its height must come from the cameras"),
        Setting("EKF2_GPS_CTRL", _one_of(0), "GPS would fight the cameras"),
        Setting("EKF2_MAG_TYPE", _one_of(5), "the compass would fight the cameras"),
        Setting("NAV_RCL_ACT", _one_of(3), "it should land if the transmitter is lost", needed=False),
        Setting(
            "MPC_THR_HOVER",
            _between(hover - 0.05, hover, hover + 0.1),
            "its own landing starts from this thrust; or correct onboard.hover_command",
            needed=False,
        ),
        _pose_delay("EKF2_EV_DELAY", vehicle),
    ]


def _ardupilot_settings(vehicle: Vehicle) -> list[Setting]:
    return [
        Setting("GUID_OPTIONS", _with_bits(8), "it takes our thrust for a climb rate otherwise"),
        Setting("GUID_TIMEOUT", _between(0.15, 0.2, 0.5), "it holds our last thrust and rates for this long"),
        Setting("FS_GCS_ENABLE", _one_of(5), "it must land when we fall silent, and would hover armed"),
        Setting("FS_GCS_TIMEOUT", _between(0.6, 1, 2), "it drifts for this long before it lands"),
        Setting("FS_OPTIONS", _with_bits(16), "a pilot must keep the vehicle when we fall silent"),
        Setting("FS_EKF_ACTION", _one_of(1, 3), "it must land when it loses its position"),
        Setting("FS_THR_ENABLE", _one_of(3, 0), "it would climb to RTL_ALT if the transmitter were lost"),
        Setting("ATC_ANGLE_BOOST", _one_of(0), "our thrust allows for the tilt already"),
        Setting("VISO_TYPE", _one_of(1), "it ignores our poses otherwise"),
        Setting("EK3_SRC1_POSXY", _one_of(6), "its position must come from the cameras"),
        Setting("EK3_SRC1_POSZ", _one_of(6), "its height must come from the cameras"),
        Setting("EK3_SRC1_YAW", _one_of(6), "its heading must come from the cameras"),
        Setting("EK3_SRC1_VELXY", _one_of(0), "nothing gives it a velocity"),
        Setting("EK3_SRC1_VELZ", _one_of(0), "nothing gives it a velocity"),
        _pose_delay("VISO_DELAY_MS", vehicle),
    ]


class Mode(NamedTuple):
    in_heartbeat: int
    in_command: tuple[float, float]


class Firmware(NamedTuple):
    name: str
    """As a vehicle file's `onboard.firmware` has it."""
    title: str
    our_mode: Mode
    land_mode: Mode
    mode_names: dict[int, str]
    settings: Callable[[Vehicle], list[Setting]]
    landing_timeout: str
    """The parameter that says how long after our last word it starts to land."""
    complaints: tuple[str, ...]
    """How the texts start that say why it will not arm."""
    mere_warnings: tuple[str, ...] = ()
    """Words of complaints that it may arm in spite of."""
    checks_depend_on_mode: bool = False
    """Its verdict on arming is for the mode that it is in, so a failure counts only if it gives a reason."""
    integers_as_bits: bool = False
    idle_thrust: float = 0.0
    needs_origin: bool = False
    station_id_names: tuple[str, ...] = ()
    """The parameter with the system id whose silence it takes for a lost link, under each name that it has had."""

    def mode_name(self, mode: int) -> str:
        return self.mode_names.get(mode, f"mode {mode}")


def _px4_mode(main: int, sub: int = 0) -> Mode:
    return Mode(main << 16 | sub << 24, (main, sub))


_PX4_MODES = {"Manual": (1, 0), "Altitude": (2, 0), "Position": (3, 0), "Hold": (4, 3), "Return": (4, 5)}
_PX4_MODES |= {"Land": (4, 6), "Acro": (5, 0), "Offboard": (6, 0), "Stabilized": (7, 0)}

PX4 = Firmware(
    "px4",
    "PX4",
    our_mode=_px4_mode(6),
    land_mode=_px4_mode(4, 6),
    mode_names={_px4_mode(*mode).in_heartbeat: name for name, mode in _PX4_MODES.items()},
    settings=_px4_settings,
    landing_timeout="COM_OF_LOSS_T",
    complaints=("Preflight Fail: ", "Arming denied: "),
    mere_warnings=(
        "inconsistent",
        "SD Card",
        "Drone ID",
        "ESC telemetry",
        "Power",
        "magnetic",
        "GPS",
        "ground control",
    ),
    checks_depend_on_mode=True,
    integers_as_bits=True,
)
ARDUPILOT = Firmware(
    "ardupilot",
    "ArduPilot",
    our_mode=Mode(4, (4, 0)),
    land_mode=Mode(9, (9, 0)),
    mode_names=dict(enumerate(["Stabilize", "Acro", "AltHold", "Auto", "Guided", "Loiter", "RTL"]))
    | {9: "Land", 16: "PosHold", 17: "Brake"},
    settings=_ardupilot_settings,
    landing_timeout="FS_GCS_TIMEOUT",
    complaints=("PreArm: ", "Arm: "),
    idle_thrust=0.01,  # It spools up only for a thrust above 0, and must have done so before the climb starts.
    needs_origin=True,
    station_id_names=("SYSID_MYGCS", "MAV_GCS_SYSID"),
)
BY_HEARTBEAT = {mav.MAV_AUTOPILOT_PX4: PX4, mav.MAV_AUTOPILOT_ARDUPILOTMEGA: ARDUPILOT}
