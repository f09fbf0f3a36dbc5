"""Turns a measurement message into arrays, in slices that each keep the event loop only briefly."""

import math
from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from sensorjury.arrays import Array
from sensorjury.samples import checked_rho, checked_seq
from sensorjury.validation import Validation
from sensorjury_service.arrays import array_of
from sensorjury_service.fed_samples import FedSamples, times_of_arrival
from sensorjury_service.live_state import LiveState
from sensorjury_service.messages import Measurement


class Slice(Struct, gc=False):
    """The arguments of one call to the monitor.

    Each slice starts at the message's first row. The monitor skips what it has seen, and so counts
    times from the same origin as for the message in one piece. `lost_samples` were skipped before.
    """

    sent: Array  # `y`, with the readings of sensors that are out of service too
    y: Array
    u: Array
    rho: Any
    seq: int
    new_samples: int
    lost_samples: int
    rows_to_come: int  # in later slices


def timed_samples(
    part: Slice, validation: Validation, message: Measurement, live: LiveState, now: float
) -> FedSamples:
    """The samples of a slice that were new to the monitor, with the gateway's times or ours."""
    count, step = len(validation.readings), live.sample_time
    seen, state = len(part.y) - count, live.service_state
    if message.time is None:
        to_place = max(count + part.rows_to_come, 1)
        first_time, step = times_of_arrival(to_place, step, now, state.last_time, state.last_sample)
    else:
        start = message.time if isinstance(message.time, float) else message.time.timestamp()
        first_time = start + seen * step
    readings, inputs = (part.sent[seen:], part.u[seen:]) if seen else (part.sent, part.u)
    if count:
        last_time = first_time + (count - 1) * step
        state.last_time = last_time if message.time is None else min(last_time, now)
    run = live.monitor.run
    return FedSamples(run, validation.seq, first_time, step, readings, inputs, validation)


def whole(message: Measurement, live: LiveState) -> Slice:
    """A message as one slice, however long."""
    monitor = live.monitor
    sent = y = array_of(message.y, "y", live.sensor_names)
    rows = len(y)
    u = array_of(message.u, "u", live.input_names, rows)
    if live.maintenance_columns:
        y = sent.copy()
        y[:, live.maintenance_columns] = math.nan

    seq = monitor.next_seq if message.seq is None else message.seq
    same_run = message.run is None or message.run == monitor.run
    overlap = monitor.next_seq - seq if same_run else 0
    seen, lost = (overlap, 0) if overlap >= 0 else (0, -overlap)
    return Slice(sent, y, u, message.rho, seq, rows - seen, lost, 0)


def slices_of(message: Measurement, live: LiveState) -> Iterator[Slice]:
    """Whatever is wrong with a message shows in its first slice, so none of it is then applied."""
    part = whole(message, live)
    if part.new_samples <= live.slice_rows:
        yield part
        return
    sent, y, u, seq, lost = part.sent, part.y, part.u, part.seq, part.lost_samples
    rows = len(y)

    # The monitor would find these faults only on reaching them.
    checked_seq(seq, rows)
    states = live.monitor.bank.model.states
    rho = None if message.rho is None else checked_rho(message.rho, states, rows)
    for start in range(rows - part.new_samples, rows, live.slice_rows):
        stop = min(start + live.slice_rows, rows)
        rho_so_far = None if rho is None else rho[:stop]
        so_far = sent[:stop], y[:stop], u[:stop], rho_so_far
        yield Slice(*so_far, seq, stop - start, lost, rows - stop)
        lost = 0
