"""`sensorjury verify`"""

from pathlib import Path

import click

from sensorjury_cli.commands import FILE


@click.command("verify", short_help="Check a bank's proofs again, without a solver.")
@click.argument("bank_file", metavar="BANK", type=FILE)
def command(bank_file: Path) -> None:
    """Check the checksum of BANK, and the certificates, limits and bounds that its proofs use."""
    from sensorjury import Bank, BankError
    from sensorjury_cli.compiling import announce_compiling
    from sensorjury_design import verify

    announce_compiling()
    bank = Bank.load(bank_file)
    try:
        verify(bank)
    except BankError as error:
        raise BankError(f"{bank_file}: {error}") from None
    if bank.method == "parity":
        click.echo(f"{bank_file}: the parity relations of every hypothesis hold.")
    if bank.method == "set_membership":
        click.echo(
            f"{bank_file}: the monitor's bounds hold the true step and readings at every random "
            "point that was tried. That is a spot check, with scipy's integrator."
        )
    if count := len(bank.members):
        click.echo(f"{bank_file}: all {count} certificates hold, and so do their limits.")
    if bank.model.bounds == "estimated":
        click.echo("The model's bounds are estimated, so its evidence is only ever calibrated.")
    elif not bank.model.proves:
        click.echo("A `sigma` is no hard bound, so the bank's evidence is only ever calibrated.")
    if bank.thresholds and bank.thresholds.gains == "simulated":
        click.echo("The paper's thresholds come from simulation, and are not covered.")
    if bank.calibration or bank.mean_limits:
        click.echo("The calibrated limits come from data, and are not covered.")
