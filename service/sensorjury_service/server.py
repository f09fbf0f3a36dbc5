"""Puts the service together, and takes it apart in the reverse order."""

import asyncio
import gc
import logging
import signal
import sys
from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from fastapi import APIRouter

from sensorjury import InputError
from sensorjury_service.access import Access
from sensorjury_service.app import create_app
from sensorjury_service.fleet import Fleet
from sensorjury_service.logs import log_to_stderr
from sensorjury_service.settings import Settings
from sensorjury_service.store import Store
from sensorjury_service.store.sqlite import SqliteStore
from sensorjury_service.web_server import WebServer, bind, url_of

log = logging.getLogger(__name__)


def run(settings: Settings) -> None:
    """Serve until SIGINT or SIGTERM, and reload the banks on SIGHUP. Raises InputError."""
    log_to_stderr()
    if sys.platform == "win32":
        asyncio.run(_serve_until_signalled(settings))  # where Ctrl-C cancels it
    else:
        import uvloop

        uvloop.run(_serve_until_signalled(settings))


@asynccontextmanager
async def running(settings: Settings, routers: Sequence[APIRouter] = ()) -> AsyncIterator[str]:
    """Serve in the running event loop for the length of the block, which is given the URL.

    `routers` add routes, which need no token. Signals and logging are left to the caller.
    """
    async with _service(settings, routers) as (url, _):
        yield url


async def _serve_until_signalled(settings: Settings) -> None:
    signals: asyncio.Queue[int] = asyncio.Queue()
    async with _service(settings) as (url, fleet):
        if sys.platform != "win32":
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
        gc.freeze()  # the banks are millions of objects, and each full collection would visit them
        gc.set_threshold(20_000)  # or the rows of every other batch would set off a collection
        log.info("listening", extra={"url": url, "plants": len(fleet.plants)})
        while await signals.get() not in (signal.SIGINT, signal.SIGTERM):
            await fleet.reload()
        log.info("stopping")


@asynccontextmanager
async def _service(
    settings: Settings, routers: Sequence[APIRouter] = ()
) -> AsyncIterator[tuple[str, Fleet]]:
    async with AsyncExitStack() as stack:
        access = Access(settings)
        listener = stack.enter_context(bind(settings))
        url, fleet = url_of(listener, settings), Fleet(settings, _store_for(settings))
        stack.push_async_callback(fleet.store.close)
        await stack.enter_async_context(_in_background(fleet.committer.run()))
        await fleet.start()
        stack.push_async_callback(fleet.stop)
        for work in (fleet.supervise(), fleet.compactor.run(), access.watch_file()):
            await stack.enter_async_context(_in_background(work))

        server = WebServer(create_app(fleet, access, routers), settings, fleet.plants.__len__)
        serving = asyncio.create_task(server.serve([listener]))
        try:
            yield url, fleet
        finally:
            server.should_exit = True
            await serving


@asynccontextmanager
async def _in_background(work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """A task that fails brings the service down, rather than leave it looking healthy."""
    try:
        async with asyncio.TaskGroup() as group:
            task = group.create_task(work)
            yield
            task.cancel()
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None


def _store_for(settings: Settings) -> Store:
    if not settings.nats:
        return SqliteStore(settings.data_dir, settings.keep_events)
    try:
        from sensorjury_service.store.jetstream import JetStreamStore
    except ModuleNotFoundError:
        raise InputError('--nats needs the extra: pip install ".[nats]" in a checkout') from None
    return JetStreamStore(settings.nats, settings.keep_events)
