"""`sensorjury serve`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from sensorjury_cli.duration_option import Duration

FILE = click.Path(dir_okay=False, exists=True, path_type=Path)


def option(flag: str, *name: str, **keys: Any) -> Callable[[Any], Any]:
    """An option that can also be set as a variable: --data-dir is SENSORJURY_DATA_DIR."""
    variable = "SENSORJURY_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, *name, envvar=variable, show_default=True, **keys)


@click.command()
@click.argument(
    "banks", nargs=-1, required=True, envvar="SENSORJURY_BANKS", type=click.Path(path_type=Path)
)
@option("--host", default="127.0.0.1", help="The address to listen on.")
@option("--port", default=8000, type=click.IntRange(0, 65535), help="0 takes any free port.")
@option(
    "--data-dir",
    default="sensorjury-data",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where events, history and the plants' state are kept.",
)
@option("--tokens", type=click.Path(path_type=Path), help="A file made by `sensorjury token`.")
@option("--allow-anonymous", is_flag=True, help="Listen beyond loopback without tokens.")
@option(
    "--allow-host",
    "allowed_hosts",
    multiple=True,
    metavar="NAME",
    help="A further DNS name by which a service without tokens may be reached.",
)
@option("--tls-cert", type=FILE, help="A PEM certificate, to serve HTTPS.")
@option("--tls-key", type=FILE, help="Its key, if that is in another file.")
@option(
    "--silence-after",
    default=30,
    type=click.IntRange(1, 10**9),
    metavar="SECONDS",
    help="How long without a sample raises the silence alarm.",
)
@option(
    "--keep-events",
    default=50_000,
    type=click.IntRange(1, 2**31),
    metavar="N",
    help="How many quiet windows to keep for each plant, and as many of each other kind of event.",
)
@option(
    "--keep-history",
    default="14d",
    type=Duration(),
    help="How much of each plant's samples to keep at full rate. 0 records no history.",
)
@option(
    "--keep-summaries",
    default="400d",
    type=Duration(),
    help="How much to keep as each window's least, mean and greatest.",
)
@option(
    "--max-connections",
    default=2048,
    type=click.IntRange(1),
    metavar="N",
    help="Open connections, beyond one for each plant.",
)
@option(
    "--max-subscribers",
    default=256,
    type=click.IntRange(1),
    metavar="N",
    help="Open event sockets.",
)
@option("--nats", metavar="URLS", help="Be a replica, storing in these NATS servers: URL,URL,...")
@option("--nats-stream", default="sensorjury", metavar="NAME", help="The cluster's stream.")
@option(
    "--nats-copies",
    type=click.IntRange(1, 5),
    help="Copies of a new stream. By default 3 if NATS is clustered, or else 1.",
)
@option("--nats-credentials", type=FILE, help="A NATS .creds file.")
@option("--nats-ca", type=FILE, help="The authority that signed the NATS servers' certificates.")
@option("--nats-cert", type=FILE, help="A PEM certificate to show to NATS.")
@option("--nats-key", type=FILE, help="Its key, if that is in another file.")
def command(nats: str | None, **options: Any) -> None:
    """Watch plants live, over WebSocket and HTTP.

    BANKS are bank files, or folders of them. Each option can also be set as a variable, such as
    SENSORJURY_DATA_DIR. SIGHUP reloads the banks.
    """
    from sensorjury_service import NatsSettings, Settings, run

    flags = [flag for flag in options if flag.startswith("nats_")]
    keys = {flag.removeprefix("nats_"): options.pop(flag) for flag in flags}
    urls = tuple((nats or "").replace(",", " ").split())
    run(Settings(nats=NatsSettings(urls, **keys) if urls else None, **options))
