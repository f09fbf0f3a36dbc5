"""The demo that a visitor drives: the plant in real time, and the console with attack controls."""

import asyncio
import os
import sys
import threading
import time
import webbrowser
from pathlib import Path
from typing import Any, NamedTuple

import click
from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse, HTMLResponse

from sensorjury_cli.demo import terminal
from sensorjury_cli.demo.tank import Tank
from sensorjury_design import Attack
from sensorjury_design.simulation import Kind, Simulation
from sensorjury_gateway.client import Client, Sender
from sensorjury_service import console

WARM_UP_STEPS = 700  # sent at once, so that the visitor finds the plant settled and its trend full
FOLDER = Path(__file__).parent
HEAD = (
    '<link rel="stylesheet" href="demo/controls.css">'
    '<script type="module" src="demo/controls.js"></script>'
)


class AttackPreset(NamedTuple):
    size: float
    label: str


ATTACK_PRESETS: dict[Kind, AttackPreset] = {
    "uniform": AttackPreset(5, "noise of up to ±5"),
    "bias": AttackPreset(4, "a bias of +4"),
    "ramp": AttackPreset(0.02, "a slow drift"),
    "freeze": AttackPreset(0, "a frozen reading"),
    "scale": AttackPreset(1.3, "a gain 30% too high"),
    "replay": AttackPreset(100, "a replay of older readings"),
}


def controls(simulation: Simulation) -> APIRouter:
    """The routes that only the demo has. Its `/` stands in for the console's own."""
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    async def page() -> HTMLResponse:
        return console.page(HEAD)

    @router.get("/demo/controls.js")
    async def script() -> FileResponse:
        return FileResponse(FOLDER / "controls.js", media_type="text/javascript")

    @router.get("/demo/controls.css")
    async def style() -> FileResponse:
        return FileResponse(FOLDER / "controls.css", media_type="text/css")

    @router.get("/demo/attacks")
    async def attacks() -> dict[str, Any]:
        return {
            "plant": simulation.model.name,
            "sensors": simulation.model.sensor_names,
            "kinds": {kind: preset.label for kind, preset in ATTACK_PRESETS.items()},
            "running": [{"sensor": a.sensor, "kind": a.kind} for a in simulation.attacks],
        }

    @router.delete("/demo/attacks/{sensor}")
    async def stop(sensor: str) -> dict[str, Any]:
        if sensor not in simulation.model.sensor_names:
            raise HTTPException(404, f"the plant has no sensor '{sensor}'")
        simulation.attacks = [attack for attack in simulation.attacks if attack.sensor != sensor]
        return await attacks()

    @router.put("/demo/attacks/{sensor}/{kind}")
    async def start(sensor: str, kind: Kind) -> dict[str, Any]:
        await stop(sensor)
        simulation.attacks.append(
            Attack(sensor, kind, ATTACK_PRESETS[kind].size, start=simulation.step)
        )
        return await attacks()

    return router


async def run(simulation: Simulation, tank: Tank, url: str) -> None:
    """Stream in real time and print the alarms, until cancelled."""
    client, model = Client(url), simulation.model
    async with (
        client.sender(model.name) as sender,
        client.sender(tank.bank.model.name) as tank_sender,
        asyncio.TaskGroup() as tasks,
    ):
        await tank.send_past(tank_sender)
        start = time.time() - WARM_UP_STEPS * model.sample_time
        await _advance(simulation, sender, WARM_UP_STEPS, start)
        await sender.flush()
        terminal.print_heading(f"The console is at {url}/")
        click.echo("It opens on a tank whose alarm came and went some hours ago.")
        click.echo(f"Make a sensor of {model.name} fail there, and its alarms appear here too.")
        click.echo("Ctrl-C ends it.\n")
        _open_browser(url)
        tasks.create_task(_print_alarms(client, model.name))
        tasks.create_task(tank.keep_sending(tank_sender))
        while True:
            await asyncio.sleep(start + simulation.step * model.sample_time - time.time())
            await _advance(simulation, sender, 1, start)


async def _advance(simulation: Simulation, sender: Sender, steps: int, start: float) -> None:
    """`start` is the time of the simulation's first sample."""
    first_time = start + simulation.step * simulation.model.sample_time
    samples = simulation.advance(steps)
    await sender.send(samples.y, samples.u, time=first_time)


async def _print_alarms(client: Client, plant: str) -> None:
    async for event in client.events(plant=plant, type="alarm", after=0):
        terminal.print_event(event)


def _open_browser(url: str) -> None:
    # With no display, webbrowser would take over the terminal with a text browser.
    if sys.platform != "linux" or {"BROWSER", "DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
