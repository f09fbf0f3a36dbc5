"""`sensorjury send`: a table's rows, streamed to a running service."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sensorjury_cli.commands import DataSource, is_url
from sensorjury_cli.reading import load_samples, table_options

if TYPE_CHECKING:
    from sensorjury_gateway.client import Client

POSITIVE = click.FloatRange(min=0, min_open=True)


@click.command("send")
@click.argument("url")
@click.argument("data", nargs=-1, required=True, type=DataSource(exists=True))
@click.option("--plant", help="The plant to feed, if the service has several and URL names none.")
@click.option(
    "--speed",
    type=POSITIVE,
    default=math.inf,
    metavar="X",
    help="X times real time.  [default: as fast as possible]",
)
@click.option(
    "--resume", is_flag=True, help="Go on with the current run, from the row that it has reached."
)
@click.option("--token", envvar="SENSORJURY_TOKEN", show_envvar=True, help="A gateway's token.")
@click.option(
    "--token-file",
    type=click.Path(path_type=Path),
    envvar="SENSORJURY_TOKEN_FILE",
    show_envvar=True,
    help="A file that holds the token.",
)
@click.option(
    "--ca-file",
    type=click.Path(path_type=Path),
    envvar="SENSORJURY_CA_FILE",
    show_envvar=True,
    help="A private certificate authority to trust.",
)
@click.option(
    "--patience",
    type=click.FloatRange(min=0),
    default=20,
    show_default=True,
    metavar="SECONDS",
    help="How long to keep trying a service that cannot be reached.",
)
@table_options
def command(
    url: str,
    data: tuple[Path | str, ...],
    plant: str | None,
    speed: float,
    resume: bool,
    token: str | None,
    token_file: Path | None,
    ca_file: Path | None,
    patience: float,
    table: dict[str, Any],
) -> None:
    """Stream a table of measurements to a running service.

    URL is the service's address, such as http://127.0.0.1:8000, or a plant's
    ws://HOST/v1/plants/NAME/measurements. Join the addresses of replicas with commas.
    DATA is a file, or the URL of a plant's history. The command ends once every sample is durable.
    """
    import asyncio
    import logging

    from sensorjury_gateway.client import Client
    from sensorjury_gateway.settings import read_secret

    if math.isnan(speed):
        raise click.BadParameter("should be a number above 0", param_hint="--speed")
    logging.basicConfig(format="%(message)s")
    logging.getLogger("sensorjury").setLevel(logging.INFO)
    token = read_secret(token_file) if token_file else token
    client = Client(url, token=token, ca_file=ca_file, patience=patience)
    if histories := [str(each) for each in data if is_url(each)]:
        table = table | {"ca_file": ca_file}
        if _all_at(url, histories):  # the token is for no other service
            table["token"] = token
    click.echo(asyncio.run(_send(client, plant, data, table, speed, resume)), err=True)


def _all_at(url: str, histories: list[str]) -> bool:
    from sensorjury_gateway.client.failover import Address
    from sensorjury_gateway.history import HistoryAddress

    replicas = {Address.parse(each).url("http") for each in url.split(",") if each.strip()}
    return all(HistoryAddress.parse(each).service in replicas for each in histories)


async def _send(
    client: "Client",
    plant: str | None,
    data: tuple[Path | str, ...],
    table: dict[str, Any],
    speed: float,
    resume: bool,
) -> str:
    import asyncio

    from sensorjury import InputError
    from sensorjury_gateway.client import RefusedError
    from sensorjury_gateway.playback import play

    try:
        plant = plant or await client.find_plant()
    except (InputError, RefusedError) as error:
        if isinstance(error, RefusedError) and "HTTP 403" not in str(error):
            raise  # a gateway's token may not list the plants, but no name mends anything else
        raise InputError(f"{error}; name the plant with --plant") from None
    async with client.sender(plant, resume=resume) as sender:
        layout = sender.sensors, sender.inputs, sender.sample_time
        samples = await asyncio.to_thread(load_samples, data, *layout, table)
        reached = sender.next_seq
        count = await play(samples.blocks(), sender, speed)
    if not count:
        return f"Nothing to send: {sender.plant} has had {reached:,} samples of this run already."
    alarm = "An alarm is open" if sender.alarm else "No alarm is open"
    return f"Sent {count:,} samples to {sender.plant}. {alarm}."
