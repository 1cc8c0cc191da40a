"""Run a PX4, ArduCopter or Crazyflie SITL binary in a fresh folder, set up for a vehicle file and for poses."""

import os
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ics_bridge.links.mavlink.firmwares import ARDUPILOT, PX4
from ics_common.frames import GRAVITY
from ics_common.priority import HIGHEST, why_no_real_time
from ics_common.vehicle import Vehicle
from quad_sim.emulators.crazyflie import physics

URIS = {
    "px4": "mavlink+udp://127.0.0.1:14580",
    "ardupilot": "mavlink+tcp://127.0.0.1:5760",
    "crazyflie": "crazyflie+udp://127.0.0.1:19850",
}
PX4_INSTANCE = str(10 + os.getpid() % 200)
"""It only names PX4's lock file here, which keeps clear of a SITL that is already running."""


def parameters(vehicle: Vehicle, payload_kg: float) -> dict[str, float]:
    """What the link asks for, the vehicle file's inner loop, trust in the poses, and the true hover thrust."""
    onboard = vehicle.onboard
    assert onboard
    if onboard.firmware == "crazyflie":
        return {}  # It flies as it starts, but for what the link sets.
    px4, loop = onboard.firmware == "px4", onboard.loop
    values = {
        setting.name: setting.wanted(-1.0 if "DELAY" in setting.name else 0.0)
        for setting in (PX4 if px4 else ARDUPILOT).settings(vehicle)
    }
    hover = vehicle.thrust_command((vehicle.mass_kg + payload_kg) * GRAVITY)
    for axis, (long, short) in enumerate((("ROLL", "RLL"), ("PITCH", "PIT"), ("YAW", "YAW"))):
        values[f"MC_{long}_P" if px4 else f"ATC_ANG_{short}_P"] = loop.angle_p[axis]
        for term, gains in zip("PID", (loop.rate_p, loop.rate_i, loop.rate_d)):
            values[f"MC_{long}RATE_{term}" if px4 else f"ATC_RAT_{short}_{term}"] = gains[axis]
    if not px4:
        return values | {
            "FRAME_CLASS": 1,
            "FRAME_TYPE": 1,
            "INS_GYRO_FILTER": loop.gyro_cutoff_hz,
            "MOT_THST_HOVER": hover,
            "VISO_POS_M_NSE": 0.01,
            "VISO_YAW_M_NSE": 0.05,
            "GPS1_TYPE": 0,
            "COMPASS_ENABLE": 0,
            "BATT_MONITOR": 4,
            "SIM_BATT_VOLTAGE": vehicle.battery.full_v,
            "LOG_BACKEND_TYPE": 0,
            "TERRAIN_ENABLE": 0,
            "SIM_TERRAIN": 0,
        }
    for number, rotor in enumerate(vehicle.rotors):
        values[f"CA_ROTOR{number}_PX"], values[f"CA_ROTOR{number}_PY"] = rotor.position_m[0], -rotor.position_m[1]
    return values | {
        "MAV_SYS_ID": 1,
        "COM_RC_IN_MODE": 4,
        "IMU_GYRO_CUTOFF": loop.gyro_cutoff_hz,
        "MPC_THR_HOVER": hover,
        "EKF2_EVP_NOISE": 0.01,
        "EKF2_EVA_NOISE": 0.05,
        "SDLOG_MODE": -1,
    }


@contextmanager
def running(
    binary: Path, firmware: str, values: Mapping[str, float], log: Path | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """The firmware waits for its physics on its usual port, and is reached at `URIS`."""
    with tempfile.TemporaryDirectory() as name, open(log or os.devnull, "wb") as output:
        folder, binary = Path(name), binary.resolve()
        start = {"px4": _px4, "ardupilot": _ardupilot, "crazyflie": _crazyflie}[firmware]
        command, environment = start(binary, folder, values)
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            preexec_fn=os.setpgrp,
        )
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # In lockstep without physics, it would never act on SIGTERM.
            process.wait()


def _px4(binary: Path, folder: Path, values: Mapping[str, float]) -> tuple[list[str], dict[str, str]]:
    """Its start-up script takes these three files from the PATH ahead of its own."""
    (folder / "px4-rc.params").write_text("".join(f"param set {name} {value:g}\n" for name, value in values.items()))
    (folder / "px4-rc.simulator").write_text("param set IMU_INTEG_RATE 250\nsimulator_mavlink start -c 4560\n")
    (folder / "px4-rc.mavlink").write_text(
        "mavlink start -x -u 14580 -o 14581 -r 4000000 -m onboard\nmavlink start -x -u 14582 -o 14583 -m minimal\n"
    )
    command = [str(binary), "-d", "-i", PX4_INSTANCE, "-w", str(folder), str(binary.parent.parent / "etc")]
    return command, {"PX4_SYS_AUTOSTART": "10016", "PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}


def _ardupilot(binary: Path, folder: Path, values: Mapping[str, float]) -> tuple[list[str], dict[str, str]]:
    (folder / "defaults.parm").write_text("".join(f"{name} {value:g}\n" for name, value in values.items()))
    return [str(binary), "--model", "JSON:127.0.0.1", "--defaults", "defaults.parm", "--wipe"], {}


def _crazyflie(binary: Path, folder: Path, values: Mapping[str, float]) -> tuple[list[str], dict[str, str]]:
    """It keeps real time, so it gets the priority that the nodes have."""
    priority = [] if why_no_real_time() else ["chrt", "-r", str(HIGHEST)]
    return [*priority, str(binary), str(physics.PORT), "127.0.0.1"], {}
