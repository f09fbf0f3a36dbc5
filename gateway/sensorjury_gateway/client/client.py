"""A service, or the replicas of one: where it is, and how to be let in."""

import asyncio
import ssl
from collections.abc import AsyncGenerator, Awaitable, Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar
from urllib.parse import quote

import httpx
import msgspec
from websockets.asyncio.client import ClientConnection
from websockets.datastructures import Headers

from sensorjury import InputError
from sensorjury_gateway.client.channels import Channels
from sensorjury_gateway.client.errors import NotTheServiceError, RefusedError, StoreReplacedError
from sensorjury_gateway.client.failover import (
    FAILURES,
    Address,
    Failover,
    http_failure,
)
from sensorjury_gateway.client.newest import NewestMessages
from sensorjury_gateway.client.replies import service_error
from sensorjury_gateway.client.sender import Sender
from sensorjury_gateway.tls import tls_context

T = TypeVar("T")
# A server whose store is failing accepts a subscription and then drops it, which is no success.
STEADY_AFTER = 1.0


class Position(NamedTuple):
    """A place among the events. `store` is None if the service is too old to name its store."""

    store: str | None
    last_event_id: int

    def is_in_another_store(self, store: str | None) -> bool:
        return None not in (self.store, store) and self.store != store


class Client:
    """Its open senders share one socket, and each subscription has its own. All reconnect.

    `urls` is one address, or those of several replicas, as a list or joined by commas.
    `ca_file` is a private authority to trust. A server that is silent for `timeout` seconds has
    failed: by default 10, or 3 when there is another to turn to. After `patience` seconds of
    nothing but failures the client raises UnreachableError; with None it tries for ever.
    """

    def __init__(
        self,
        urls: str | Sequence[str],
        *,
        token: str | None = None,
        ca_file: str | Path | None = None,
        timeout: float | None = None,
        patience: float | None = None,
    ) -> None:
        listed = urls.split(",") if isinstance(urls, str) else urls
        self._addresses = [Address.parse(url) for url in listed if url.strip()]
        if not self._addresses:
            raise InputError("give the service's address, like http://127.0.0.1:8000")
        token = (token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise InputError("a token is one line, as `sensorjury token` prints it")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._tls = tls_context(ca_file) if ca_file else None
        self._timeout = timeout or (3.0 if len(self._addresses) > 1 else 10.0)
        self._patience, self._channels = patience, Channels()
        self._request_failover = (
            self._new_failover()
        )  # shared, so as to stay with an address that answers

    def sender(
        self,
        plant: str,
        *,
        resume: bool = False,
        buffer: int = 100_000,
        when_full: Literal["wait", "drop"] = "wait",
    ) -> Sender:
        """A plant's stream of measurements, for `async with`.

        It begins a new run at seq 0, or with `resume` continues the plant's current one. It
        holds up to `buffer` samples that are not yet durable. Beyond that, `send` waits, or
        drops the oldest, which the service then counts as lost.
        """
        return Sender(self._new_failover(), plant, resume, buffer, when_full, self._channels)

    async def events(
        self,
        *,
        plant: str | None = None,
        type: str | None = None,
        after: int | None = None,
        store: str | None = None,
    ) -> AsyncGenerator[dict[str, Any], None]:
        """The events after the id `after`, or from now on: each once, in order, without end.

        An id means something only in its own store. If the service's is replaced, this goes on with
        the new store's first event, unless `store` was given: then it raises StoreReplacedError.
        """
        failover, known_store = self._new_failover(), store
        while True:
            try:
                query = {"plant": plant, "type": type, "after": after}
                async with failover.socket("/v1/events", query) as socket:
                    start = _position_of(socket, after)
                    is_replaced = start.is_in_another_store(known_store)
                    known_store = start.store or known_store
                    if is_replaced and store:
                        break
                    if is_replaced:
                        after = 0
                        continue
                    after = start.last_event_id
                    loop = asyncio.get_running_loop()
                    steady = loop.call_later(STEADY_AFTER, failover.succeeded)
                    try:
                        while True:
                            event = _message(await socket.recv(), "id")
                            failover.succeeded()
                            after = event["id"]
                            yield event
                    finally:
                        steady.cancel()
            except FAILURES as error:
                await failover.failed(error)
        raise StoreReplacedError(f"the service's store is now {known_store}, and not {store}")

    async def values(self, plant: str) -> AsyncGenerator[dict[str, Any], None]:
        """A plant's validated values from now on, a sample at a time, without end.

        They are live: samples that pass during an outage, or while the caller is slow, are skipped.
        """
        failover, path = self._new_failover(), f"/v1/plants/{quote(plant, safe='')}/values"
        while True:
            try:
                async with failover.socket(path, {}) as socket:
                    newest = NewestMessages(socket)
                    steady = asyncio.get_running_loop().call_later(STEADY_AFTER, failover.succeeded)
                    try:
                        while True:
                            sample = _message(await newest.get(), "quality")
                            failover.succeeded()
                            yield sample
                    finally:
                        steady.cancel()
                        newest.close()
            except FAILURES as error:
                await failover.failed(error)

    async def position(self) -> Position:
        """The `store` and the `after` that stand for this moment."""

        async def ask(failover: Failover) -> Position:
            async with failover.socket("/v1/events", {}) as socket:
                return _position_of(socket)

        return await self._request(ask)

    async def last_event_id(self) -> int:
        """The `after` that stands for this moment."""
        return (await self.position()).last_event_id

    async def status(self, plant: str) -> dict[str, Any] | None:
        """What `GET /v1/plants/{plant}` says, or None if the service has no such plant."""

        async def ask(failover: Failover) -> dict[str, Any] | None:
            response = await self._get(failover, f"/v1/plants/{quote(plant, safe='')}")
            error = service_error(response.content)
            return None if error and error.code == "not_found" else _json_of(response, "sensors")

        return await self._request(ask)

    async def plants(self) -> list[dict[str, Any]]:
        """The summary of each plant, as `GET /v1/plants` gives it."""

        async def ask(failover: Failover) -> list[dict[str, Any]]:
            summaries = _json_of(await self._get(failover, "/v1/plants"), "plants")["plants"]
            with suppress(KeyError, TypeError):
                if all(summary["plant"] for summary in summaries):
                    return list(summaries)
            raise NotTheServiceError

        return await self._request(ask)

    async def find_plant(self) -> str:
        """The plant that the address names, or else the service's only one."""
        if named := next((address.plant for address in self._addresses if address.plant), None):
            return named
        try:
            names: list[str] = [summary["plant"] for summary in await self.plants()]
        except RefusedError as error:
            raise RefusedError(f"the plants cannot be listed: {error}") from None
        if len(names) != 1:
            raise InputError(f"the service has {len(names)} plants: {', '.join(names[:20])}")
        return names[0]

    async def _request(self, request: Callable[[Failover], Awaitable[T]]) -> T:
        while True:
            try:
                answer = await request(self._request_failover)
            except FAILURES as error:
                await self._request_failover.failed(error)
            else:
                self._request_failover.succeeded()
                return answer

    async def _get(self, failover: Failover, path: str) -> httpx.Response:
        address = failover.address
        async with httpx.AsyncClient(
            verify=self._tls or _system_authorities(), trust_env=not address.local
        ) as http:
            try:
                url = address.url("http", path)
                return await http.get(url, headers=self._headers, timeout=self._timeout)
            except httpx.TransportError as error:
                raise _root_cause(error) from None

    def _new_failover(self) -> Failover:
        return Failover(self._addresses, self._headers, self._tls, self._timeout, self._patience)


@cache
def _system_authorities() -> ssl.SSLContext:
    """Loading them holds up the event loop, so it is done once."""
    return tls_context()


def _message(message: str | bytes, required_key: str) -> dict[str, Any]:
    with suppress(msgspec.DecodeError):
        if required_key in (content := msgspec.json.decode(message, type=dict[str, Any])):
            return content
    raise NotTheServiceError


def _json_of(response: httpx.Response, required_key: str) -> dict[str, Any]:
    if response.status_code != 200:
        raise http_failure(response.status_code, response.content)
    with suppress(msgspec.DecodeError, UnicodeError):
        if required_key in (body := msgspec.json.decode(response.content, type=dict[str, Any])):
            return body
    raise NotTheServiceError


def _position_of(socket: ClientConnection, after: int | None = None) -> Position:
    """Where a subscription begins: at `after` if it has asked for that, or else as it is told."""
    headers = socket.response.headers if socket.response else Headers()
    if after is None and "Last-Event-Id" not in headers:
        raise NotTheServiceError
    return Position(headers.get("Store"), int(headers["Last-Event-Id"]) if after is None else after)


def _root_cause(error: BaseException) -> OSError:
    """The socket's or TLS's own error, which httpx wraps several times."""
    found: OSError = ConnectionError(str(error))
    cause: BaseException | None = error
    while cause := cause and (cause.__cause__ or cause.__context__):
        found = cause if isinstance(cause, OSError) else found
    return found
