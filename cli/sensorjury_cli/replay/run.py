"""Feeds a recording to a monitor."""

import json
import sys
from itertools import count
from typing import Any

import click

from sensorjury import Bank, Monitor
from sensorjury_cli.reading import progress_bar
from sensorjury_cli.replay.diagnosing import Diagnoser
from sensorjury_cli.replay.feeding import UNNAMED, feeds_of
from sensorjury_cli.replay.outcome import Outcome
from sensorjury_cli.replay.values import ValuesWriter
from sensorjury_gateway.tables import Samples


def replay(
    bank: Bank, samples: Samples, as_json: bool, values: ValuesWriter | None = None
) -> Outcome:
    """With `as_json`, the events are printed as the service would send them."""
    monitor, outcome, ids = Monitor(bank), Outcome(bank, samples), count(1)
    diagnoser = Diagnoser(outcome)
    # Lines that scroll up a terminal would tear the bar.
    with progress_bar("Replaying", hidden=as_json and sys.stdout.isatty()) as progress:
        for feed in feeds_of(samples):
            block = feed.block
            events, validation = monitor.validate(block.y, block.u, **feed.place)
            accepted, notes = feed.accept(monitor, bank.model.sample_time)
            events += accepted
            for note in notes:
                click.echo(f"note: {note}", err=True)
            outcome.add(block, map(feed.in_steps, events))
            diagnoser.add(block.seq, validation)
            if values:
                values.add(feed, validation)
            if as_json:
                for event in events:
                    if event.run == UNNAMED and event.type == "run":
                        continue
                    fields = _in_own_steps(event.to_dict(), samples) | {"run": event.run or None}
                    sys.stdout.write(json.dumps({"id": next(ids), **fields}) + "\n")
            progress((block.seq + len(block.y)) / samples.steps)
    sys.stdout.flush()
    outcome.finish(monitor.view())
    diagnoser.finish()
    return outcome


def _in_own_steps(event: dict[str, Any], samples: Samples) -> dict[str, Any]:
    """With no dates, only its step places an event in the file, so steps before --from count."""
    skipped = 0 if samples.dated else samples.skipped
    return event | {
        key: event[key] + skipped for key in ("seq", "first_seq", "last_seq") if key in event
    }
