"""Reaching NATS, making the stream, and trying again while a new leader is elected."""

import asyncio
import logging
import re
import secrets
import ssl
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Any, TypeVar

import nats.errors
from nats.aio.client import Client, RawCredentials
from nats.js import JetStreamContext
from nats.js.api import RePublish, StorageType, StreamConfig, StreamInfo
from nats.js.errors import APIError, NotFoundError

from sensorjury import InputError, document
from sensorjury_service.settings import NatsSettings
from sensorjury_service.store import StoreError
from sensorjury_service.store.nats_urls import parse_urls

FORMAT = 2  # of the stream's subjects and messages. A stream of format 1 takes them as it is.
OLDEST_SERVER = (2, 11)  # older ones ignore the subject that a write's guard names
RETRY_SECONDS = 20.0  # which an election does not outlast
# Refusals that pass: too few servers yet to place a stream, and another write in flight.
TRANSIENT_ERRORS = (10005, 10164)
NOT_CLUSTERED, WRONG_LAST_SEQUENCE, NO_MESSAGE = 10074, 10071, 10037
REFUSED_LOGIN = "Authorization"  # in the server's complaint
IDENTITY_HEADER = "Sensorjury-Store"
log = logging.getLogger(__name__)
T = TypeVar("T")


async def retry(request: Callable[[], Awaitable[T]], seconds: float) -> T:
    """Repeat a request that is safe to repeat, until it is answered. Raises StoreError."""
    loop = asyncio.get_running_loop()
    deadline, pause = loop.time() + seconds, 0.005
    if seconds <= 0:
        raise StoreError("NATS: timeout")
    while True:
        try:
            return await request()
        except (nats.errors.Error, OSError) as error:
            final = isinstance(error, nats.errors.MaxPayloadError)
            if isinstance(error, APIError):
                final = error.code != 503 and error.err_code not in TRANSIENT_ERRORS
            if final or loop.time() > deadline:
                raise StoreError(f"NATS: {_describe(error)}") from error
        await asyncio.sleep(pause)
        pause = min(2 * pause, 0.25)


async def connect(settings: NatsSettings, name: str) -> Client:
    """A client that reconnects for ever. Raises InputError."""
    servers = parse_urls(settings.urls)
    for login in servers.logins:
        try:
            client = await _connect_as(login, servers.urls, settings, name)
            break
        except StoreError as error:
            if REFUSED_LOGIN not in str(error) or login is servers.logins[-1]:
                raise InputError(f"--nats: cannot connect to {servers.shown}: {error}") from None
    version = client.connected_server_version
    if (version.major, version.minor) < OLDEST_SERVER:
        await client.close()
        raise InputError(
            f"--nats: the server is NATS {version.major}.{version.minor}, which cannot keep two "
            f"replicas from writing one plant; upgrade it to {OLDEST_SERVER[0]}.{OLDEST_SERVER[1]} "
            "or later"
        )
    return client


async def _connect_as(
    login: dict[str, Any], urls: list[str], settings: NatsSettings, name: str
) -> Client:
    """Raises StoreError with the last cause, as soon as waiting cannot help."""
    client, credentials, last_error = Client(), _credentials(settings), "no answer"
    connected, deadline = False, asyncio.timeout(RETRY_SECONDS)

    async def on_error(error: Exception) -> None:
        nonlocal last_error
        if _describe(error) != last_error:
            last_error = _describe(error)
            log.warning("trouble with NATS", extra={"error": last_error})
        fatal = REFUSED_LOGIN in last_error or isinstance(error, ssl.SSLCertVerificationError)
        if fatal and not connected and not deadline.expired():
            deadline.reschedule(0)

    try:
        async with deadline:
            await client.connect(
                urls,
                name=name,
                error_cb=on_error,
                max_reconnect_attempts=-1,
                reconnect_time_wait=1,
                ping_interval=2,
                tls=_tls_context(settings),
                user_credentials=credentials,
                **login,
            )
    except (OSError, ValueError, nats.errors.Error) as error:
        cause = last_error if isinstance(error, TimeoutError) else _describe(error)
        raise StoreError(cause) from None
    connected = True
    return client


async def open_stream(jetstream: JetStreamContext, settings: NatsSettings, keep: int) -> int:
    """The last sequence number of the stream, which is made if need be. Raises InputError."""
    name = settings.stream
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", name):
        raise InputError("--nats-stream: use up to 64 letters, digits, '-' and '_'")
    config = StreamConfig(
        name=name,
        subjects=[f"{name}.>"],
        storage=StorageType.FILE,
        num_replicas=settings.copies or 3,
        max_msgs_per_subject=keep,
        allow_rollup_hdrs=True,
        republish=RePublish(src=f"{name}.>", dest=f"{name}-stored.>"),
        metadata={"sensorjury_format": str(FORMAT)},
    )

    async def find_or_make() -> StreamInfo:
        try:
            return await jetstream.stream_info(name)
        except NotFoundError:
            pass
        try:
            return await jetstream.add_stream(config)
        except APIError as error:
            if error.err_code != NOT_CLUSTERED or settings.copies:
                raise
        return await jetstream.add_stream(replace(config, num_replicas=1))

    try:
        stream = await retry(find_or_make, RETRY_SECONDS)
    except StoreError as error:
        raise InputError(
            f"--nats: cannot open the stream '{name}' ({error}); is JetStream on, "
            "with as many servers as --nats-copies?"
        ) from None
    if (stream.config.metadata or {}).get("sensorjury_format") not in ("1", str(FORMAT)):
        raise InputError(
            f"--nats: the stream '{name}' is another program's, or of a newer format; "
            "choose another --nats-stream, or upgrade sensorjury"
        )
    return stream.state.last_seq


async def read_identity(jetstream: JetStreamContext, stream: str) -> str | None:
    """The stream's identity, if it has one. Raises what the NATS client does."""
    try:
        message = await jetstream.get_last_msg(stream, f"{stream}.identity")
    except NotFoundError as error:
        if error.err_code != NO_MESSAGE:
            raise
        return None
    return (message.headers or {}).get(IDENTITY_HEADER)


async def ensure_identity(jetstream: JetStreamContext, stream: str) -> str:
    """The stream's identity, made if need be. Of replicas that race, the first to write wins.

    It is a header of a message with no body, which every release passes over. Raises InputError.
    """

    async def find_or_make() -> str | None:
        if found := await read_identity(jetstream, stream):
            return found
        made = secrets.token_hex(16)
        headers = {IDENTITY_HEADER: made, "Nats-Expected-Last-Subject-Sequence": "0"}
        try:
            await jetstream.publish(f"{stream}.identity", headers=headers)
        except APIError as error:
            if error.err_code != WRONG_LAST_SEQUENCE:
                raise
            return await read_identity(jetstream, stream)
        return made

    try:
        identity = await retry(find_or_make, RETRY_SECONDS)
    except StoreError as error:
        raise InputError(f"--nats: cannot write to the stream '{stream}' ({error})") from None
    if not identity:
        raise InputError(f"--nats: the subject {stream}.identity holds no identity; purge it")
    return identity


def _credentials(settings: NatsSettings) -> RawCredentials | None:
    """Checked here, because the client would search any other file for ever."""
    if not settings.credentials:
        return None
    text = document.read_text(settings.credentials, InputError, document.MAX_BYTES)
    if "BEGIN NATS USER JWT" not in text or "BEGIN USER NKEY SEED" not in text:
        raise InputError(
            f"{settings.credentials}: not a NATS credentials file; "
            "make one with `nsc generate creds`, or put a user and password in the URL"
        )
    return RawCredentials("".join(f"{line.strip()}\n" for line in text.splitlines()))


def _tls_context(settings: NatsSettings) -> ssl.SSLContext | None:
    if not (settings.ca or settings.cert):
        return None
    context = ssl.create_default_context(cafile=settings.ca)
    if settings.ca:  # Python 3.13 would insist on extensions that a home-made authority lacks
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if settings.cert:
        context.load_cert_chain(settings.cert, settings.key, password="")
    return context


def _describe(error: Exception) -> str:
    described = error.description if isinstance(error, APIError) else None
    return described or str(error).removeprefix("nats: ") or type(error).__name__
