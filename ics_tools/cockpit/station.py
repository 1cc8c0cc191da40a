"""What the page can see of one vehicle, and ask of it."""

import asyncio
from collections import deque
from collections.abc import Mapping
from typing import Any, Protocol

from ics_common import topics
from ics_common.errors import InputError, RefusedError
from ics_common.options import ATTITUDE, AXES, LAW_PREFIX, POSITION, nodes_with
from ics_common.step_request import MAX_STEP, StepRequest
from ics_common.vehicle import Vehicle
from ics_tools.cockpit.preview import preview
from ics_tools.cockpit.telemetry import Telemetry
from ics_tools.cockpit.trials import Trials
from ics_tools.tuning.gain_chart import gain_chart

SERVICES = ("arm", "takeoff", "start", "land", "stop")
ALL_AXES = (*AXES[POSITION], *AXES[ATTITUDE])
CHART_POINTS = 28
UNDO_DEPTH = 50


class Connection(Protocol):
    """One namespace's public topics, services and parameters. A call that is refused raises `RefusedError`."""

    telemetry: Telemetry

    async def trigger(self, service: str) -> str: ...

    async def set_parameters(self, node: str, values: Mapping[str, Any]) -> str: ...

    def request_step(self, step: StepRequest) -> None: ...


class Station:
    """Each public method answers one request with something that can be sent as JSON."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._telemetry = connection, connection.telemetry
        self._trials = Trials()
        self._undo: deque[tuple[str, dict[str, Any]]] = deque(maxlen=UNDO_DEPTH)
        self._charts: dict[str, tuple[object, asyncio.Future[Any]]] = {}

    def state(self, since: int, axis: str) -> dict[str, Any]:
        """Samples and events are numbered, and only those after `since` are given."""
        telemetry = self._telemetry
        self._trials.update(telemetry)
        events = [(number, event) for number, _, event in list(telemetry.events) if number > since]
        return telemetry.status() | {
            "samples": [sample._asdict() for sample in list(telemetry.samples) if sample.number > since],
            "events": [{"number": number, **event._asdict()} for number, event in events],
            "trials": list(self._trials.by_axis.get(axis, ())),
            "revision": telemetry.revision,
            "can_undo": bool(self._undo),
        }

    def setup(self) -> dict[str, Any]:
        """What changes only with `revision`."""
        telemetry, vehicle, tuning = self._telemetry, self._telemetry.vehicle, self._telemetry.tuning
        if not (vehicle and telemetry.knows_gains):
            return {}
        info = telemetry.newest[topics.FLIGHT_INFO].values
        return {
            "title": f"{info.get('scenario', 'a flight')} on {vehicle.name}",
            "law": tuning.law and tuning.law.name,
            "law_values": dict(tuning.law.values) if tuning.law else {},
            "geofence": [vehicle.limits.geofence_min_m, vehicle.limits.geofence_max_m],
            "rotors": [rotor.position_m for rotor in vehicle.rotors],
            "path": telemetry.planned_path(),
            "gains": {axis: tuning.gains[axis].as_dict() for axis in ALL_AXES},
            "flies": {axis: tuning.flies(axis) for axis in ALL_AXES},
            "hold": {axis: tuning.hold_of(axis) for axis in ALL_AXES},
        }

    async def preview(self, axis: str, values: Mapping[str, Any]) -> dict[str, Any]:
        return await asyncio.to_thread(preview, self._vehicle(), self._telemetry.tuning, _axis(axis), values)

    async def chart(self, axis: str) -> dict[str, Any]:
        """It takes a second or two, in a thread, and is kept until the gains change."""
        vehicle, tuning = self._vehicle(), self._telemetry.tuning
        if axis not in self._charts or self._charts[axis][0] != tuning:
            work = asyncio.to_thread(gain_chart, vehicle, tuning, _axis(axis), CHART_POINTS)
            self._charts[axis] = tuning, asyncio.ensure_future(work)
        return dict((await asyncio.shield(self._charts[axis][1]))._asdict())

    async def apply(self, axis: str, values: Mapping[str, Any]) -> dict[str, str]:
        """One atomic change, on the node that has the axis or the law."""
        self._vehicle()
        node = POSITION if _axis(axis) in AXES[POSITION] or any(n.startswith(LAW_PREFIX) for n in values) else ATTITUDE
        present = self._telemetry.tuning.parameters(node)
        if not values or not values.keys() <= present.keys() or any(node not in nodes_with(name) for name in values):
            raise InputError(f"Give parameters of {node} to change.")
        before = {name: present[name] for name in values if not name.startswith("gains.")}
        for changed in {name.split(".")[1] for name in values if name.startswith("gains.")}:
            before |= {name: present[name] for name in (f"gains.{changed}.{k}" for k in ("k1", "k2", "gamma"))}
        warning = await self._connection.set_parameters(node, values)
        self._undo.append((node, before))
        return {"message": warning or "Applied."}

    async def undo(self) -> dict[str, str]:
        """The way back passes the gates too."""
        if not self._undo:
            raise RefusedError("There is nothing to undo.")
        node, before = last = self._undo.pop()
        try:
            return {"message": await self._connection.set_parameters(node, before) or "Undone."}
        except RefusedError:
            self._undo.append(last)
            raise

    async def call(self, service: str) -> dict[str, str]:
        if service not in SERVICES:
            raise InputError(f"Call one of: {', '.join(SERVICES)}.")
        return {"message": await self._connection.trigger(service)}

    def step(self, axis: str, size: float) -> dict[str, str]:
        if axis not in MAX_STEP:
            raise InputError(f"A test step is in one of: {', '.join(MAX_STEP)}.")
        request = StepRequest(**{axis: size})
        request.only_axis()
        self._connection.request_step(request)
        return {"message": ""}

    def gain_file(self) -> str:
        self._vehicle()
        return self._telemetry.tuning.to_yaml()

    def _vehicle(self) -> Vehicle:
        """As the gate sees it: with the link's measured delay."""
        vehicle, link = self._telemetry.vehicle, self._telemetry.fresh(topics.LINK)
        if not (vehicle and self._telemetry.knows_gains):
            raise RefusedError("The vehicle and its gains have not been heard yet. Check that all the nodes run.")
        return vehicle.with_measured_delay(link.delay) if link else vehicle


def _axis(axis: str) -> str:
    if axis not in ALL_AXES:
        raise InputError(f"Name one of the axes {', '.join(ALL_AXES)}.")
    return axis
