"""`sensorjury replay`"""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from sensorjury_cli.commands import FILE, DataSource, is_url
from sensorjury_cli.reading import data_options, load_samples, name_of


@click.command("replay", short_help="Run a recording through a bank, and list the incidents.")
@click.argument("bank_file", metavar="BANK", type=FILE)
@click.argument("data", nargs=-1, required=True, type=DataSource())
@click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print the events as JSON Lines. The summary then goes to standard error.",
)
@click.option("--report", metavar="FILE.html", type=FILE, help="Also write a page of charts.")
@click.option(
    "--values",
    metavar="FILE",
    type=FILE,
    help="Also write each sample's validated values and their quality, as CSV, or as JSON Lines "
    "if the name ends in .jsonl.",
)
@data_options
def command(
    bank_file: Path,
    data: tuple[Path | str, ...],
    as_json: bool,
    report: Path | None,
    values: Path | None,
    table: dict[str, Any],
) -> None:
    """Run the readings in DATA through BANK, and say when a sensor was faulty, which, how, and on
    what evidence.

    DATA is a CSV, TSV, xlsx or Parquet file, - for standard input, or a running service's history,
    as http://HOST:8000/v1/plants/NAME. Several are joined by time. The exit status is 0 whether or
    not there was an incident.
    """
    from sensorjury import Bank
    from sensorjury_cli.compiling import announce_compiling
    from sensorjury_cli.outputs import check_output
    from sensorjury_cli.replay.report import write_report
    from sensorjury_cli.replay.run import replay
    from sensorjury_cli.replay.summary import print_summary
    from sensorjury_cli.replay.tracing import Tracer
    from sensorjury_cli.replay.values import check_format, writing_values

    announce_compiling()
    for output in filter(None, (report, values)):
        check_output(output, bank_file, *data, table.get("token_file"), table.get("ca_file"))
    values_printed = str(values) == "-"
    if values:
        check_format(values)
        if (as_json and values_printed) or (report and report.resolve() == values.resolve()):
            raise click.UsageError("--values needs a file of its own")
    bank = Bank.load(bank_file)
    model = bank.model
    samples = load_samples(data, model.sensor_names, model.input_names, model.sample_time, table)
    tracer = Tracer(bank, samples) if report else None
    with writing_values(values, model.sensor_names, samples) if values else nullcontext() as writer:
        outcome = replay(bank, samples, as_json, writer, tracer)
    print_summary(outcome, stderr=as_json or values_printed)
    if values and not values_printed:
        click.echo(f"\nWrote {values}.", err=True)
    if report and tracer:
        sources = [each if is_url(each) else Path(each).name for each in data]
        write_report(report, bank, outcome, tracer, name_of(sources))
        click.echo(f"\nWrote {report}.", err=True)
