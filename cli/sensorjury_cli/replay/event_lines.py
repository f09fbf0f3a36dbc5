"""Writes a replay's events as JSON Lines.

A line is what `json.dumps` makes of an event's `to_dict`. That takes longer than it takes to judge
a window, so msgspec writes the windows, which are nearly all of the events.
"""

import json
import re
from collections.abc import Iterable
from itertools import count
from typing import Any, TextIO

import msgspec

from sensorjury import Event, WindowEvent
from sensorjury.events import paper_fields
from sensorjury_cli.replay.feeding import UNNAMED
from sensorjury_gateway.tables import Samples

_encode = msgspec.json.Encoder(enc_hook=float).encode  # the hook is for numpy's floats
_EXPONENT = re.compile(r"e(?<=\de)[-+\d]")


class EventWriter:
    def __init__(self, file: TextIO, samples: Samples) -> None:
        self._file, self._ids = file, count(1)
        # With no dates, only its step places an event in the file, so steps before --from count.
        self._skipped = 0 if samples.dated else samples.skipped

    def add(self, events: Iterable[Event]) -> None:
        shown = (event for event in events if event.run != UNNAMED or event.type != "run")
        self._file.write("".join([f"{self._line(event)}\n" for event in shown]))

    def _line(self, event: Event) -> str:
        if not isinstance(event, WindowEvent):
            fields = {"id": next(self._ids), **event.to_dict(), "run": event.run or None}
            return json.dumps(fields | {"seq": event.seq + self._skipped})
        fields = {"id": next(self._ids), "type": event.type, **vars(event)}
        fields["run"] = event.run or None
        fields["first_seq"] += self._skipped
        fields["last_seq"] += self._skipped
        fields["observers"] = event.observers and paper_fields(event.observers)
        return _dumps(fields)


def _dumps(fields: dict[str, Any]) -> str:
    """The two libraries differ in what they escape, and in how they spell very small and very
    large numbers. A line that may hold either is spelt again by `json`."""
    line = msgspec.json.format(_encode(fields), indent=0).decode()
    if (
        line.isascii()
        and "\x7f" not in line
        and "0.0000" not in line
        and not _EXPONENT.search(line)
    ):
        return line
    return json.dumps(msgspec.json.decode(line))
