"""`sensorjury simulate`"""

from pathlib import Path

import click

from sensorjury_cli.commands import FILE

BLOCK = 20_000  # steps held in memory at once


@click.command("simulate", short_help="Make readings from a model, with attacks if asked.")
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.option("--steps", metavar="N", type=click.IntRange(1), default=1000, show_default=True)
@click.option("--seed", metavar="S", type=click.IntRange(0), default=0, show_default=True)
@click.option(
    "--attack",
    "attacks",
    metavar="SENSOR:KIND:SIZE[:FROM[:TO]]",
    multiple=True,
    help="A lie, from step FROM up to but not including TO. May be repeated.",
)
@click.option("-o", "--output", metavar="DATA", type=FILE, required=True, help="The CSV file.")
def command(
    model_file: Path, steps: int, seed: int, attacks: tuple[str, ...], output: Path
) -> None:
    """Run MODEL with smooth random inputs and noise, and write its inputs and readings.

    \b
    KIND     what the sensor reports
    uniform  the reading plus U(-SIZE, SIZE)
    bias     the reading plus SIZE
    ramp     the reading plus SIZE more at each step
    freeze   the reading at FROM (SIZE is ignored)
    scale    the reading times SIZE
    replay   the reading of SIZE steps before

    In place of a sensor, the first three may name a disturbance, such as leak:bias:1e-5:300.
    """
    import csv

    import numpy as np

    from sensorjury import InputError, Model
    from sensorjury.document import replacing
    from sensorjury.spreadsheet import text_cell
    from sensorjury_cli.outputs import check_output
    from sensorjury_design.simulation import Attack, Simulation

    check_output(output, model_file)
    if output.suffix.lower() in (".xlsx", ".parquet", ".gz"):
        raise InputError(f"{output}: simulate writes CSV; give the file a name that ends in .csv")
    model = Model.load(model_file)
    simulation = Simulation(model, seed)
    simulation.attacks.extend(map(Attack.parse, attacks))
    for attack in simulation.attacks:
        if attack.start >= steps:
            click.echo(f"Note: the attack on {attack.sensor} begins after the last step.", err=True)
    header = [text_cell(name) for name in model.input_names + model.sensor_names]
    with replacing(output) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        while simulation.step < steps:
            run = simulation.advance(min(BLOCK, steps - simulation.step))
            writer.writerows(np.hstack([run.u, run.y]).tolist())
    for state, step in simulation.left_range.items():
        click.echo(f"Note: {state} leaves its range at step {step}.", err=True)
    if simulation.is_rough:
        click.echo(
            "Note: the state stuck at a jump of sign(), where the integration is less accurate. "
            "A steep tanh() in its place avoids that.",
            err=True,
        )
    click.echo(f"Wrote {steps:,} steps to {output}.", err=True)
