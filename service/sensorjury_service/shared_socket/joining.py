"""Joins a plant's waiting samples into one batch, which costs little more than one of them.

So a service that has fallen behind works faster the further behind it is, and catches up.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sensorjury_service.arrays import SCALARS
from sensorjury_service.live_state import LiveState
from sensorjury_service.messages import Measurement
from sensorjury_service.shared_socket.frames import Malformed, PlantMessage

TIME_TOLERANCE = 1e-6  # seconds by which a batch may move a sample's time, which has microseconds


def joined(messages: Sequence[PlantMessage | Malformed], live: LiveState) -> Measurement | None:
    """One batch that says the same, if these are single samples, and just the plant's next."""
    next_seq, step = live.monitor.next_seq, live.sample_time
    sensors, inputs = len(live.sensor_names), len(live.input_names)
    first, y, u = messages[0], [], []
    if isinstance(first, Malformed):
        return None
    start = _seconds(first.time)
    for count, message in enumerate(messages):
        if isinstance(message, Malformed) or message.rho is not None:
            return None
        if message.seq != next_seq + count or message.run != first.run:
            return None
        time = _seconds(message.time)
        if time is None or start is None:
            if time is not start:
                return None
        elif not abs(time - start - count * step) < TIME_TOLERANCE:
            return None
        if (message.u is None) != (first.u is None):
            return None
        y.append(_row(message.y, sensors))
        if message.u is not None:
            u.append(_row(message.u, inputs))
    if None in y or None in u:
        return None
    return Measurement(None, next_seq, first.run, first.time, y, u or None)


def _seconds(time: datetime | float | None) -> float | None:
    return time.timestamp() if isinstance(time, datetime) else time


def _row(samples: Any, width: int) -> Any:
    """The one sample, unwrapped if it came as a batch of one. None unless there is just one."""
    if type(samples) is list and len(samples) == 1 and type(samples[0]) in (list, dict):
        samples = samples[0]
    if type(samples) is list:
        return samples if len(samples) == width and SCALARS.issuperset(map(type, samples)) else None
    return samples
