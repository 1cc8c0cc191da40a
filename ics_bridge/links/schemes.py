"""Choose a link by the scheme of `vehicle_uri`."""

from importlib.metadata import EntryPoint, entry_points

from ics_bridge.links.base import Link
from ics_common.errors import InputError
from ics_common.vehicle import Vehicle

GROUP = "ics_quadrotor.links"
"""Another package adds a link by an entry point of this group, named after its scheme."""
_SHIPPED = {
    "udp": "ics_bridge.links.qball2:QBall2Link",
    "tcpip": "ics_bridge.links.qball2:QBall2Link",
    "mavlink+udp": "ics_bridge.links.mavlink.link:MavlinkLink",
    "mavlink+tcp": "ics_bridge.links.mavlink.link:MavlinkLink",
    "mavlink+serial": "ics_bridge.links.mavlink.link:MavlinkLink",
    "radio": "ics_bridge.links.crazyflie.link:CrazyflieLink",
    "crazyflie+udp": "ics_bridge.links.crazyflie.link:CrazyflieLink",
}
_SCHEMES = {"": "udp", "px4": "mavlink+udp", "ardupilot": "mavlink+udp", "crazyflie": "crazyflie+udp"}
"""A scheme that each firmware speaks."""


def usual_scheme(vehicle: Vehicle) -> str:
    return _SCHEMES[vehicle.onboard.firmware if vehicle.onboard else ""]


def rehearsal_link(vehicle: Vehicle) -> type[Link]:
    """The kind of link that this vehicle's stand-in speaks."""
    scheme = usual_scheme(vehicle)
    kind: type[Link] = EntryPoint(scheme, _SHIPPED[scheme], GROUP).load()
    return kind


def link_for(uri: str) -> type[Link]:
    """The kind of link that serves this address, which it has checked. No other link is imported."""
    scheme = uri.strip().partition("://")[0].lower()
    if scheme in _SHIPPED:
        known = {scheme: EntryPoint(scheme, _SHIPPED[scheme], GROUP)}
    else:
        known = {point.name: point for point in entry_points(group=GROUP)}
    if scheme not in known:
        others = "".join(f", or {name}://..." for name in [*list(_SHIPPED)[2:], *sorted(known)])
        raise InputError(f"'{uri}' is not a vehicle's address. Write udp://HOST:PORT or tcpip://HOST:PORT{others}.")
    source = known[scheme].value
    try:
        kind = known[scheme].load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"{uri}: its link, {source}, does not load ({error}). Install what it needs.") from None
    if not (isinstance(kind, type) and issubclass(kind, Link)):
        raise InputError(f"{uri}: {source} is not a link. Derive it from ics_tools.api.Link.")
    if missing := [*sorted(kind.__abstractmethods__), *(n for n in ("level", "on_silence") if not hasattr(kind, n))]:
        raise InputError(f"{uri}: {source} lacks {', '.join(missing)}. Add what docs/extending.md lists.")
    kind.check(uri)
    return kind
