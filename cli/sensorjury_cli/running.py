"""What `bridge` and `record` share: an event loop, a log, and an end by Ctrl-C or SIGTERM."""

import asyncio
import logging
import signal
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

import click


def run_quietly(work: Coroutine[Any, Any, None]) -> None:
    # The libraries' logs repeat ours, and may hold a URL with a key in it.
    logging.getLogger().addHandler(logging.NullHandler())
    # aiomqtt needs a selector loop, which is not the default on Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(work)


def show_log() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logger = logging.getLogger("sensorjury")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    click.get_current_context().call_on_close(lambda: logger.removeHandler(handler))


async def until_stopped(work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)
    # Not on Windows, where Ctrl-C cancels it anyway, nor outside the main thread.
    with suppress(NotImplementedError, RuntimeError):
        for stop in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(stop, task.cancel)
    with suppress(asyncio.CancelledError):
        await task
