"""Feeds a recording to a monitor."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

from sensorjury import Bank, Monitor
from sensorjury_cli.reading import progress_bar
from sensorjury_cli.replay.diagnosing import Diagnoser
from sensorjury_cli.replay.event_lines import EventWriter
from sensorjury_cli.replay.feeding import feeds_of
from sensorjury_cli.replay.outcome import Outcome
from sensorjury_cli.replay.tracing import Tracer
from sensorjury_cli.replay.values import ValuesWriter
from sensorjury_gateway.tables import Samples


def replay(
    bank: Bank,
    samples: Samples,
    as_json: bool,
    values: ValuesWriter | None = None,
    tracer: Tracer | None = None,
) -> Outcome:
    """With `as_json`, the events are printed as the service would send them."""
    monitor, outcome = Monitor(bank, begins_late=samples.begins_late), Outcome(bank, samples)
    diagnoser, printer = Diagnoser(outcome), EventWriter(sys.stdout, samples)
    # Lines that scroll up a terminal would tear the bar.
    hidden = as_json and sys.stdout.isatty()
    with progress_bar("Replaying", hidden) as progress, _collecting_seldom():
        for feed in feeds_of(samples, tracer.cuts if tracer else ()):
            block = feed.block
            events, validation = monitor.validate(block.y, block.u, **feed.place)
            accepted, notes = feed.accept(monitor, bank.model.sample_time)
            events += accepted
            for note in notes:
                click.echo(f"note: {note}", err=True)
            in_steps = feed.in_steps(events)
            outcome.add(block, in_steps)
            diagnoser.add(block.seq, validation)
            if values:
                values.add(feed, validation)
            if tracer:
                tracer.add(feed, in_steps, validation, monitor)
            if as_json:
                printer.add(events)
            progress((block.seq + len(block.y)) / samples.steps)
    sys.stdout.flush()
    outcome.finish(monitor.view())
    diagnoser.finish()
    return outcome


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A block's events are many and hold no cycles, so looking through them is wasted time."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
