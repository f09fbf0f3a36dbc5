"""`sensorjury bridge`: plant protocols in to the service, and its alarms and values out."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from sensorjury_gateway.bridge.config import Config


@click.command("bridge")
@click.argument("path", metavar="CONFIG", type=click.Path(path_type=Path))
@click.option(
    "--check",
    is_flag=True,
    help="Print each tag's value, send each outlet a test, and exit with 1 if any fails.",
)
@click.option(
    "--wait",
    type=click.FloatRange(min=0),
    default=5,
    show_default=True,
    metavar="SECONDS",
    help="How long --check waits for every tag to have a value.",
)
@click.option(
    "--sample-time",
    type=click.FloatRange(min=0, min_open=True),
    metavar="SECONDS",
    help="The plant's step, by which --check judges an OPC UA server. By default the service's.",
)
@click.option("--no-outlets", is_flag=True, help="With --check, send the outlets no test.")
def command(
    path: Path, check: bool, wait: float, sample_time: float | None, no_outlets: bool
) -> None:
    """Feed plants from MQTT, OPC UA or Modbus, and send on alarms and values.

    CONFIG is a YAML file that maps tags to each plant's sensors and inputs. The bridge reconnects
    by itself, and runs until it is stopped.
    """
    from sensorjury_cli.running import run_quietly, show_log, until_stopped
    from sensorjury_gateway.bridge.config import Config
    from sensorjury_gateway.bridge.run import run

    if not check and (sample_time or no_outlets):
        raise click.UsageError("--sample-time and --no-outlets are only for --check")
    config = Config.load(path)
    if check:
        run_quietly(_check(config, wait, sample_time, no_outlets))
    else:
        show_log()
        run_quietly(until_stopped(run(config)))


async def _check(
    config: "Config", wait: float, sample_time: float | None, no_outlets: bool
) -> None:
    faults = []
    if not config.fed_plants:
        click.echo("The file is valid, and has no tags to read.")
    for plant in config.fed_plants:
        if config.plants:
            click.echo(f"Plant {plant}")
        found = await _check_tags(config, plant, wait, sample_time)
        faults += [f"{plant}: {fault}" if config.plants else fault for fault in found]
    if not no_outlets:
        faults += await _check_outlets(config)
    if faults:
        raise click.ClickException("; ".join(faults))


async def _check_tags(
    config: "Config", plant: str, wait: float, sample_time: float | None
) -> list[str]:
    from sensorjury_gateway.bridge.check import LONGEST_STEP, ask_sample_time, check_tags

    section = config.plant_sections[plant]
    known_step = sample_time or await ask_sample_time(config, plant, section)
    step = known_step or LONGEST_STEP
    results = await check_tags(section, step, wait)
    width = max((len(result.name) for result in results), default=0)
    shown = None
    for result in results:
        if result.source != shown:
            click.echo(shown := result.source)
        value, note = "missing", result.latest.note or f"nothing came within {wait:g} s"
        if result.latest.value is not None:
            value, note = f"{result.latest.value:.7g}", result.latest.note
            if result.slow_interval:
                note = f"sampled only every {result.slow_interval:g} s"
        click.echo(f"  {result.name:{width}}  {value:>13}  {note}".rstrip())

    faults = []
    if absent := [result.name for result in results if result.latest.value is None]:
        faults.append(f"no value for {', '.join(absent)}")
    if slow := [result.name for result in results if result.slow_interval]:
        guess = "" if known_step else " (a guess: give the plant's with --sample-time)"
        faults.append(
            f"the server samples {', '.join(slow)} less than once a step of {step:g} s{guess}. "
            "Make it sample faster, or accept the missing steps between with `max_hold: 0`"
        )
    return faults


async def _check_outlets(config: "Config") -> list[str]:
    from sensorjury_gateway.bridge.check import check_outlets, check_values, unknown_plants

    results = await check_outlets(config) + await check_values(config)
    for label, failure in results:
        click.echo(f"{label}\n  {failure or 'took a test'}")
    faults = [f"{label} did not take a test" for label, failure in results if failure]
    return faults + await unknown_plants(config)
