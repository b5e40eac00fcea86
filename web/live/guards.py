"""Who may ask, and what a browser may do with the answers."""

import ipaddress
import re
import socket
from collections.abc import Collection

from flask import Flask, Response, abort, request

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::\d{1,5})?")


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_own_host(header: str, listening_on: str, other_names: Collection[str]) -> bool:
    """A stranger's site can point its own name at this machine, but cannot pass for a numeric address."""
    match = _HOST.fullmatch(header.lower())
    if not match:
        return False
    name = match[1] or match[2]
    if is_loopback(name) or name in {each.lower() for each in (listening_on, *other_names)}:
        return True
    if is_loopback(listening_on):
        return False
    machine = socket.gethostname().lower()
    return bool(_address(name)) or name in (machine, f"{machine}.local")


def guard(app: Flask, listening_on: str, other_names: Collection[str], base_map_origin: str) -> None:
    policy = (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; worker-src blob:; "
        f"img-src data: blob: {base_map_origin}; connect-src 'self' {base_map_origin}; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )

    @app.before_request
    def refuse_strangers() -> None:
        if not is_own_host(request.headers.get("Host", ""), listening_on, other_names):
            abort(403, "This server does not answer to that name. To add one: nibble-db serve --allow-host")
        # Another site may link to the map, but not make its visitors read imagery, which can cost money.
        if request.path != "/" and request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            abort(403, "Other sites may not use this server.")

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = policy
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers.setdefault("Cache-Control", "no-store")
        return response
