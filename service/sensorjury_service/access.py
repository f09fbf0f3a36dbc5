"""Who may do what: by token if there is a tokens file, and otherwise by where a request is from."""

import asyncio
import hmac
import ipaddress
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from sensorjury import InputError
from sensorjury_service.connection import Connection
from sensorjury_service.refusal import Refusal
from sensorjury_service.settings import Settings
from sensorjury_service.tokens import Grant, Role, digest, read_grants

log = logging.getLogger(__name__)


def check_scope(grant: Grant | None, plant: str | None) -> None:
    """Raises Refusal if the token is for one plant, and this is not it."""
    if grant and grant.plant not in (None, plant):
        raise Refusal("forbidden", f"this token is only for the plant '{grant.plant}'")


class Access:
    """The tokens file is looked at for every request, and twice a second for open sockets."""

    def __init__(self, settings: Settings) -> None:
        self.denied = 0
        self.file_valid = True
        self._settings, self._path = settings, settings.tokens
        self._hosts = {"localhost", *(host.lower() for host in settings.allowed_hosts)}
        self._connections: dict[Connection, Grant] = {}
        if self._path and not self._path.is_file():
            raise InputError(
                f"{self._path}: no such tokens file; "
                f"make one with `sensorjury token operator --tokens {self._path}`"
            )
        self._stamp = self._file_stamp()
        self._grants = read_grants(self._path) if self._path else ()

    def check_source(self, headers: Headers) -> None:
        """Keep web pages out of a service without tokens, which their visitor's browser reaches.

        A page on another site shows in Origin. One whose own name has been pointed at this
        machine (DNS rebinding) shows in Host. With tokens, neither has one to send.
        """
        if self._path:
            return
        host, origin = headers.get("host", "localhost").lower(), headers.get("origin")
        if not self._is_our_name(host):
            raise Refusal("forbidden", f"'{host}' is not a known host; name it with --allow-host")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise Refusal("forbidden", f"a page from {origin} cannot use a service without tokens")

    def authorize(self, headers: Headers, role: Role) -> Grant | None:
        """The bearer's grant, or None if the service has no tokens. Raises Refusal.

        The grant may be for one plant only, which is for `check_scope` to enforce.
        """
        if not self._path:
            return None
        self._refresh()
        scheme, _, token = headers.get("authorization", "").partition(" ")
        sha256 = digest(token.strip())
        found = [grant for grant in self._grants if hmac.compare_digest(grant.sha256, sha256)]
        if scheme.lower() != "bearer" or not found:
            raise Refusal("unauthorized", "send a valid token as `Authorization: Bearer TOKEN`")
        grant = found[0]
        if grant.role != role and (grant.role, role) != ("operator", "viewer"):
            raise Refusal("forbidden", f"this needs the role {role}, not {grant.role}")
        return grant

    @contextmanager
    def until_revoked(self, connection: Connection, grant: Grant | None) -> Iterator[None]:
        """End the connection if its token leaves the file."""
        if grant:
            self._connections[connection] = grant
        try:
            yield
        finally:
            self._connections.pop(connection, None)

    async def watch_file(self) -> None:
        """End the connections of revoked tokens, once the file is the same at two looks.

        An editor may empty it for an instant, and a gateway that is sent away does not come back.
        """
        while self._path:
            before = self._stamp
            await asyncio.sleep(0.5)
            self._refresh()
            if self._stamp == before:
                valid = set(self._grants)
                for connection, grant in self._connections.items():
                    if grant not in valid:
                        connection.end(Refusal("unauthorized", "the token has been revoked"))

    def _refresh(self) -> None:
        stamp = self._file_stamp()
        if not self._path or stamp == self._stamp:
            return
        self._stamp = stamp
        try:
            self._grants, self.file_valid = read_grants(self._path), True
        except (InputError, OSError) as error:
            # A slip in an editor must not cut off every gateway. The complaint's last part may
            # quote the file, where somebody may have pasted a token.
            self.file_valid = False
            place = str(error).partition(": ")[0]
            log.error("the tokens file is malformed; the old one applies", extra={"place": place})
            return
        log.info("read the tokens file", extra={"tokens": len(self._grants)})

    def _file_stamp(self) -> tuple[int, ...]:
        try:
            stat = self._path.stat() if self._path else None
        except OSError:
            stat = None
        return (stat.st_ino, stat.st_ctime_ns, stat.st_mtime_ns, stat.st_size) if stat else ()

    def _is_our_name(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            # A name without a dot, like a container's, is none that a stranger can register.
            if name not in self._hosts and ("." in name or not self._settings.allow_anonymous):
                ipaddress.ip_address(name)
        except ValueError:
            return False
        return True
