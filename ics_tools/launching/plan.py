"""Which processes a launch starts, and with what. Every input is checked here, before any of them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import sqrt
from typing import Any, get_args

from ics_bridge.links.schemes import link_for, usual_scheme
from ics_bridge.mocap.optitrack import parse_natnet
from ics_bridge.mocap.part import MocapPart
from ics_bridge.part import BridgePart
from ics_common.descent import DESCENT_SPEED
from ics_common.errors import InputError
from ics_common.files.settings import launch_settings
from ics_common.messages import body_frame
from ics_common.mission import MAX_TIMESCALE
from ics_common.options import nodes_with
from ics_common.part import Part
from ics_common.priority import why_no_real_time
from ics_common.vehicle import Vehicle
from ics_controller.analysis.margins import check_stability
from ics_controller.laws.inner_loops import check_levels
from ics_controller.trajectories.move import PEAK_SPEED
from ics_tools.flight.setup import FlightSetup, load_setup
from ics_tools.flight.software import FLIGHT_SOFTWARE
from ics_tools.launching.arguments import ARGUMENTS
from ics_tools.launching.description import NodePlan, Plan, Values
from ics_tools.launching.observers import plan_observers
from ics_tools.output import warn
from quad_sim.emulators.base import POSE_TOPIC
from quad_sim.emulators.choice import emulator_for
from quad_sim.emulators.crazyflie import physics
from quad_sim.emulators.crazyflie.server import served_address
from quad_sim.emulators.part import EmulatorPart
from quad_sim.faults import ComputerKind
from quad_sim.part import SimulatorPart

COMPOSABLE: tuple[type[Part], ...] = (MocapPart, *FLIGHT_SOFTWARE, SimulatorPart)
"""The parts that may share a process, in the order in which they step."""
EXTERNAL = "external"
"""The world of someone else's simulator, which is a ROS node of its own."""
_ROS_NAME = r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*"


def make_plan(kind: str, arguments: Mapping[str, str]) -> Plan:
    """Raises `InputError` or `RefusedError`."""
    given = Values(ARGUMENTS[kind], arguments)
    get = given.get
    namespace = get("namespace").strip("/")
    if namespace and not re.fullmatch(_ROS_NAME, namespace, re.ASCII):
        raise given.error("namespace", "not a ROS namespace. Use letters, digits and _, and no digit first.")
    scenario = get("scenario") or ("hover" if get("trajectory") else "figure_eight")
    gate = {"stability_check": get("stability_check", bool)} if get("stability_check") else {}
    seed, auto = get("seed", int, (0, 2**31 - 1)), get("auto", bool)
    trajectory = {
        "trajectory": get("trajectory"),
        "timescale": get("timescale", float, (0, MAX_TIMESCALE)),
        "vehicle_id": get("vehicle_id"),
        "columns": get("columns"),
    }
    in_flight, external = kind == "flight", get("world") == EXTERNAL
    if in_flight and external:
        raise given.error("world", "an external simulator is only for the simulation launch. Launch sim.")
    world = "builtin" if external else get("world") or "builtin"
    settings = [*launch_settings(get("set")), *gate.items()]
    setup = load_setup(scenario, get("gains"), get("vehicle"), settings, seed, world, get("controller"))
    setup = setup.with_trajectory(*trajectory.values())
    if external:
        setup = replace(setup, world=EXTERNAL)
    lockstep = not (in_flight or external)
    emulated = in_flight and get("emulate", bool)
    serves_firmware = in_flight and bool(get("world")) and not emulated
    simulated = lockstep or emulated or serves_firmware  # By us, so that the truth is known.
    try:
        setup.load_path(placed=simulated)
    except InputError as error:
        raise InputError(str(error).replace("With --timescale ", "With timescale:=")) from None
    check_stability(setup.vehicle, setup.tuning)
    if setup.remark:
        warn(setup.remark)
    if simulated:
        _check_faults(given, setup, in_flight)

    factor = get("real_time_factor", float, (0.01, 1) if in_flight else (0, 1000))
    if factor != 1.0 and external:
        raise given.error("real_time_factor", "an external simulator keeps its own time. Remove it.")
    if factor != 1.0 and not simulated:
        raise given.error("real_time_factor", "a real vehicle keeps real time. Remove it, or add emulate:=true.")
    shared = {"vehicle": get("vehicle"), "lockstep": lockstep, "linked": in_flight, "real_time_factor": factor}
    connect = _firmware_connections if serves_firmware else _connections
    shared["settings"] = get("set")
    connections = connect(given, setup.vehicle) if in_flight else {}
    observers = plan_observers(given, setup, namespace, shared, truth=simulated)
    level = link_for(connections["vehicle_uri"]).level_for(setup.vehicle) if in_flight else setup.vehicle.level
    check_levels(setup.tuning, level)
    if in_flight or setup.vehicle.onboard:
        shared = shared | {"command_level": level.name.lower()}
    values = {
        "scenario": scenario,
        "seed": seed,
        "world": setup.world,
        "wait_for": ",".join(observers.listeners),
        "gain_set": get("gains"),
        "controller": get("controller"),
        "auto": auto,
        # A port on this machine may be a router's, and lead to a real vehicle.
        "auto_arm": auto and (simulated or external) and not serves_firmware,
        **trajectory,
        **connections,
    }
    # The link keeps a process of its own, so that its backup pilot outlives the rest.
    apart: list[type[Part]] = [*([EmulatorPart] if simulated else []), BridgePart] if in_flight else []
    together: list[type[Part]] = [
        *([MocapPart] if in_flight else [SimulatorPart] if lockstep else []),
        *FLIGHT_SOFTWARE,
    ]
    processes = [[part] for part in apart] + ([together] if get("compose", bool) else [[part] for part in together])
    nodes = [_plan_process(kinds, values, shared, gate) for kinds in processes] + observers.nodes
    if in_flight and (reason := why_no_real_time()):
        warn(f"The nodes run without real-time priority, because {reason}. Other programs may hold them up.")
    exit_timeout_s = _landing_time(setup) / factor if in_flight else 10.0
    confined = in_flight and simulated and get("confine", bool)
    return Plan(namespace, nodes, observers.programs, exit_timeout_s, lockstep, simulated or external, confined)


def _plan_process(
    kinds: Sequence[type[Part]], values: Mapping[str, Any], shared: dict[str, Any], gate: dict[str, Any]
) -> NodePlan:
    """Each part gets the values that it declares."""
    names = tuple(kind.NAME for kind in kinds)
    parameters = shared | {p.name: values[p.name] for kind in kinds for p in kind.PARAMETERS if p.name in values}
    parameters |= {name: value for name, value in gate.items() if set(nodes_with(name)) & set(names)}
    if len(kinds) > 1:
        return NodePlan("ics_tools", "composed", parameters, names)
    return NodePlan(kinds[0].__module__.partition(".")[0], names[0], parameters)


def _connections(given: Values, vehicle: Vehicle) -> dict[str, Any]:
    """The parameters that say where the vehicle is and where poses come from."""
    uri, topic, natnet = (given.get(name) for name in ("vehicle_uri", "mocap_topic", "natnet_uri"))
    if given.get("emulate", bool):
        if uri:
            link_for(uri).level_for(vehicle)
        emulator = emulator_for(vehicle)
        try:
            return {"vehicle_uri": emulator.loopback_uri(uri), "mocap_topic": POSE_TOPIC}
        except InputError as error:
            raise given.error("vehicle_uri", f"{error} Remove this, or emulate:=true.") from None
    if not uri:
        example = f"{usual_scheme(vehicle)}://HOST:PORT"
        raise InputError(f"A flight needs the vehicle's address. Add vehicle_uri:={example}, or emulate:=true.")
    link_for(uri)
    if bool(topic) == bool(natnet):
        raise InputError(
            "A flight needs one source of poses. Give mocap_topic:=TOPIC or natnet_uri:=natnet://HOST/BODY."
        )
    if natnet:
        parse_natnet(natnet)
    elif not re.fullmatch(rf"/?{_ROS_NAME}", topic, re.ASCII):
        raise given.error("mocap_topic", "not a ROS topic. Use letters, digits, _ and /, and no digit first.")
    body = given.get("mocap_body")
    if body.strip("/") == body_frame(given.get("namespace")):
        raise given.error("mocap_body", "that is the frame of our own estimate. Give the driver's body another name.")
    return {"vehicle_uri": uri, "mocap_topic": topic, "mocap_body": body, "natnet_uri": natnet}


def _firmware_connections(given: Values, vehicle: Vehicle) -> dict[str, Any]:
    """The bridge reaches a SITL through the emulator's node, which acts out the faults of the link."""
    served = uri = given.get("vehicle_uri")
    try:
        if physics.suits(vehicle):  # That firmware has no address but the one that its physics gives it.
            served_address(uri)
        else:
            from quad_sim.sitl.emulator import FirmwareEmulator, firmware_address  # Here, since it needs pymavlink.

            firmware_address(vehicle, uri)
            served = FirmwareEmulator.loopback_uri(uri)
    except InputError as error:
        raise given.error("world", f"{error} Or add emulate:=true, for a stand-in.") from None
    for name in ("mocap_topic", "natnet_uri"):
        if given.get(name):
            raise given.error(name, "with world:=, the poses are simulated. For a real flight, remove world:=.")
    if physics.suits(vehicle) and given.get("real_time_factor", float) != 1.0:
        raise given.error("real_time_factor", "the Crazyflie's firmware runs in real time only. Remove it.")
    return {
        "vehicle_uri": served,
        "mocap_topic": POSE_TOPIC,
        "firmware_uri": uri,
        "physics_port": given.get("physics_port", int, (0, 65535)),
    }


def _check_faults(given: Values, setup: FlightSetup, emulated: bool) -> None:
    """Refuse a scripted fault that this launch would not act out."""
    for fault in setup.scenario.faults:
        if fault.kind in get_args(ComputerKind):
            cure = "Fly it with `ics sim`, or do it by hand with kill, `ics stop` or `ics param set`."
            raise given.error("scenario", f"a launch does not act out {fault.kind}. {cure}")
        if not emulated:
            raise given.error("scenario", "faults need the bridge. Launch flight with emulate:=true, or use `ics sim`.")


def _landing_time(setup: FlightSetup) -> float:
    """Ample time for any landing that may be under way at Ctrl-C, since the nodes are killed after it."""
    limits, mission = setup.vehicle.limits, setup.scenario.mission
    height = limits.geofence_max_m[2] - limits.geofence_min_m[2]
    slowest = max(mission.landing_s * sqrt(height / mission.height_m), PEAK_SPEED * height / limits.speed_m_s)
    return 20.0 + max(slowest, height / DESCENT_SPEED)
