"""The cockpit's web server. The page asks for each update, so a slow browser builds up no queue here."""

import json
from collections.abc import Awaitable, Callable, Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
from aiohttp import web

from ics_common.errors import InputError, RefusedError
from ics_tools.cockpit.guard import HEADERS, Guard
from ics_tools.cockpit.station import Connection, Station
from ics_tools.output import need

PAGE = Path(__file__).with_name("page")
MAX_REQUEST_BYTES = 2**16
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Cockpit:
    """`connections` is by namespace, and grows as vehicles are discovered. Every route lies under the token."""

    def __init__(self, connections: Mapping[str, Connection], guard: Guard) -> None:
        self._connections, self._guard = connections, guard
        self._stations: dict[str, Station] = {}
        plotly = Path(need("plotly").__file__).parent / "package_data" / "plotly.min.js"
        self._files = {file.name: file for file in PAGE.iterdir()} | {plotly.name: plotly, "": PAGE / "index.html"}

    def application(self) -> web.Application:
        application = web.Application(middlewares=[self._screen], client_max_size=MAX_REQUEST_BYTES)
        application.add_routes(
            [
                web.get("/{token}", self._add_slash),
                web.get("/{token}/gains.yaml", self._gain_file),
                web.get("/{token}/{file:[^/]*}", self._file),
                web.post("/{token}/api/{action}", self._act),
            ]
        )
        return application

    @web.middleware
    async def _screen(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        response: web.StreamResponse
        if objection := self._guard.objection(
            request.path, request.headers.get("Host", ""), request.headers.get("Origin")
        ):
            response = web.Response(status=403, text=objection)
        else:
            try:
                response = await handler(request)
            except (InputError, RefusedError) as error:
                response = web.Response(status=400 if isinstance(error, InputError) else 409, text=str(error))
        response.headers.update(HEADERS)
        return response

    async def _add_slash(self, _: web.Request) -> web.StreamResponse:
        return web.Response(status=302, headers={"Location": f"/{self._guard.token}/"})

    async def _file(self, request: web.Request) -> web.StreamResponse:
        file = self._files.get(request.match_info["file"])
        return web.FileResponse(file) if file else web.Response(status=404, text="There is no such file.")

    async def _gain_file(self, request: web.Request) -> web.StreamResponse:
        text = self._station(request.query.get("vehicle", "")).gain_file()
        return web.Response(text=text, headers={"Content-Disposition": 'attachment; filename="gains.yaml"'})

    async def _act(self, request: web.Request) -> web.StreamResponse:
        try:
            asked = await request.json()
        except (ValueError, RecursionError, LookupError):
            asked = None
        if not isinstance(asked, dict):
            raise InputError("Send a JSON object.")
        return web.json_response(text=json.dumps(_plain(await self._answer(request.match_info["action"], asked))))

    async def _answer(self, action: str, asked: dict[str, Any]) -> Any:
        def given(name: str, kind: Any, default: Any = None) -> Any:
            if not isinstance(value := asked.get(name, default), kind):
                raise InputError(f"'{name}' is missing, or of the wrong type.")
            return value

        name, axis = given("vehicle", str, ""), given("axis", str, "x")
        if action == "state":
            state = self._station(name).state(given("since", int, 0), axis) if name in self._connections else {}
            return state | {"vehicles": sorted(self._connections)}
        station = self._station(name)
        match action:
            case "setup":
                return station.setup()
            case "chart":
                return await station.chart(axis)
            case "preview":
                return await station.preview(axis, given("values", dict))
            case "apply":
                return await station.apply(axis, given("values", dict))
            case "undo":
                return await station.undo()
            case "call":
                return await station.call(given("service", str))
            case "step":
                return station.step(axis, given("size", int | float))
        raise InputError(f"There is no action '{action}'.")

    def _station(self, name: str) -> Station:
        if name not in self._connections:
            raise RefusedError("No vehicle has been found in that namespace. Check ROS_DOMAIN_ID.")
        if name not in self._stations:
            self._stations[name] = Station(self._connections[name])
        return self._stations[name]


def _plain(value: Any) -> Any:
    """JSON has no arrays of NumPy's, no infinity and no NaN."""
    if isinstance(value, float):
        return value if isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple | np.ndarray) else value
