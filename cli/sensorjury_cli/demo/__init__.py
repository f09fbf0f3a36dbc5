"""The demo: a designed bank, the real service and client, and a simulated plant between them."""

import asyncio
import signal
import tempfile
from contextlib import suppress
from pathlib import Path

from sensorjury import Bank, Model
from sensorjury_cli.compiling import compiling_ahead
from sensorjury_cli.demo import interactive, scripted, terminal
from sensorjury_cli.demo.tank import Tank
from sensorjury_design import design
from sensorjury_design.simulation import Simulation
from sensorjury_service import Settings, running

EXAMPLE = Path(__file__).with_name("two-state-sine.yaml")


def run(with_controls: bool, port: int) -> None:
    with suppress(KeyboardInterrupt, asyncio.CancelledError), compiling_ahead("proved"):
        bank = design(Model.load(EXAMPLE))
        terminal.print_introduction(bank)
        asyncio.run(_serve(bank, Tank() if with_controls else None, port))


async def _serve(bank: Bank, tank: Tank | None, port: int) -> None:
    """With a `tank`, a visitor drives the demo. Without, it runs by itself."""
    _cancel_on_sigterm()
    simulation = Simulation(bank.model)
    routers = [interactive.controls(simulation)] if tank else []
    banks = [bank, tank.bank] if tank else [bank]
    with tempfile.TemporaryDirectory(prefix="sensorjury-demo-") as folder:
        paths = tuple(Path(folder, f"{each.model.name}.json") for each in banks)
        for each, path in zip(banks, paths, strict=True):
            each.save(path)
        settings = Settings(banks=paths, port=port, data_dir=Path(folder, "data"))
        async with running(settings, routers=routers) as url:
            if tank:
                await interactive.run(simulation, tank, url)
            else:
                await scripted.run(simulation, url)


def _cancel_on_sigterm() -> None:
    """End as on Ctrl-C, so that the temporary folder is removed."""
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    assert task
    signal.signal(signal.SIGTERM, lambda *_: loop.call_soon_threadsafe(task.cancel))
