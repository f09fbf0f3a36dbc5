"""`sensorjury demo`: the whole product at work on the paper's example."""

import click


@click.command("demo")
@click.option(
    "--open",
    "interactive",
    is_flag=True,
    help="Keep running, and open the console, where you start and stop faults.",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=0,
    help="The port on 127.0.0.1.  [default: any free one]",
)
def command(interactive: bool, port: int) -> None:
    """Watch a simulated plant, attack a sensor, and see it named.

    It designs the paper's example, starts the service, and streams to it over a real socket.
    It needs no network and leaves no files.
    """
    click.echo("Designing observers for the paper's example plant ...")
    from sensorjury_cli.demo import run

    run(interactive, port)
