"""Where the dashboard listens, and who may use it."""

import errno
import hmac
import ipaddress
import re
import socket
import time
from collections.abc import Mapping
from dataclasses import dataclass

from timeflux_reliability.errors import InputError, require_number

_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,200}")
_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:]+)\]|([a-z0-9._-]+))(?::\d+)?")
_MAKE_TOKEN = 'python -c "import secrets; print(secrets.token_urlsafe())"'


def is_loopback(host: str) -> bool:
    """True if only this computer can reach `host`."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Access:
    """The address to listen on, and the token that every request must show, if there is one."""

    host: str
    port: int
    token: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.host, str) or not self.host:
            raise InputError(f"host must be an address such as 127.0.0.1; got {self.host!r}.")
        if require_number("port", self.port, 0, 65535) % 1:
            raise InputError(f"port must be a whole number; got {self.port!r}.")
        if self.token is None and not is_loopback(self.host):
            raise InputError(
                f"On {self.host} other computers could control the run, so the dashboard needs "
                f"the parameter `token`. Make one with: {_MAKE_TOKEN}"
            )
        if self.token is not None and not _TOKEN.fullmatch(self.token):
            raise InputError(
                f"token must be 16 to 200 letters, digits, - or _. Make one with: {_MAKE_TOKEN}"
            )

    def listen(self) -> socket.socket:
        """Open the port."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            return socket.create_server((self.host, int(self.port)), family=family)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise InputError(
                    f"The dashboard's port {self.port} is busy, perhaps with another run. Stop "
                    "that one, or choose another port: `-e DASHBOARD_PORT=0` takes any free one."
                ) from error
            raise InputError(
                f"The dashboard cannot listen on {self.host}, port {self.port}: {error.strerror}. "
                "Give it an address of this computer as `host`, or another DASHBOARD_PORT."
            ) from error

    def url(self, port: int, path: str = "") -> str:
        """The address to open in a browser."""
        host = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
        host = f"[{host}]" if ":" in host else host
        return f"http://{host}:{port}/{path}" + (f"?token={self.token}" if self.token else "")

    def refusal(self, headers: Mapping[str, str], token: str, needs_origin: bool) -> str | None:
        """Why a request is refused, or None if it is welcome."""
        host = headers.get("Host", "").lower()
        named = _HOST_HEADER.fullmatch(host)
        # A foreign name that resolves to this computer is how a web site would get in.
        if not named or (self.token is None and not is_loopback(named[1] or named[2])):
            return "Open the dashboard by the address that the run printed."
        origin = headers.get("Origin")
        if (origin or needs_origin) and str(origin).lower() != f"http://{host}":
            return "Another site may not use the dashboard."
        if self.token and not hmac.compare_digest(
            token.encode(errors="replace"), self.token.encode()
        ):
            return "This dashboard needs its token: open the full address that the run printed."
        return None


class Allowance:
    """A rate limit: `burst` at once, and `per_second` in the long run."""

    def __init__(self, burst: int, per_second: float) -> None:
        self._burst, self._per_second = burst, per_second
        self._left, self._counted = float(burst), time.monotonic()

    def spend(self) -> bool:
        """Use one up; False if there is none."""
        now = time.monotonic()
        self._left = min(self._burst, self._left + (now - self._counted) * self._per_second)
        self._counted = now
        if self._left < 1:
            return False
        self._left -= 1
        return True
