"""Who may use the cockpit. It can arm a vehicle, and any page in the user's browser can send it requests."""

import ipaddress
import secrets
import socket
from urllib.parse import urlsplit

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "connect-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "same-origin",  # The address holds the token.
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, host: str) -> None:
        self.token = secrets.token_urlsafe(18)
        self._names = {"localhost", host.lower()}
        self.is_local = host == "localhost" or _is_address(host, loopback=True)
        if not self.is_local:
            self._names |= {socket.gethostname().lower(), f"{socket.gethostname().lower()}.local"}

    def objection(self, path: str, host: str, origin: str | None) -> str:
        """Why a request with these headers is refused, or ""."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        # Another site can point a name of its own at this computer. It cannot do that with a bare address.
        if name not in self._names and not _is_address(name, loopback=self.is_local):
            return "This is not the cockpit's host name. Open the address that it printed."
        if origin is not None and origin != f"http://{host}":
            return "Requests from other sites are refused."
        given = path.lstrip("/").partition("/")[0]
        if not secrets.compare_digest(given.encode(errors="replace"), self.token.encode()):
            return "The token is missing or old. Open the address that the cockpit printed."
        return ""


def _is_address(name: str, loopback: bool) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback or not loopback
    except ValueError:
        return False
