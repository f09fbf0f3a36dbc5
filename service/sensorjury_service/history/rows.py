"""Samples, or summaries of them, in memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from sensorjury import Model
from sensorjury.arrays import Array

MICROSECONDS = 1_000_000
LATEST = 2**61  # microseconds. Times are kept within this either way, so that differences fit.
LONGEST_TICK = 86_400 * MICROSECONDS  # so that positions cannot outgrow 64 bits
SUMMARY_SAMPLES = 30, 128  # the fewest and the most in a summary, whatever the window
COARSENING = 16  # summaries of one level in a summary of the next


class Channel(Struct, frozen=True, array_like=True):
    """A sensor or an input. Its expected values and its means are rounded to `decimals`."""

    name: str
    is_sensor: bool
    decimals: int = 0
    period: float | None = None


class Layout(Struct, frozen=True, array_like=True):
    """What history needs of a model. The sensors come first, and then the inputs."""

    channels: tuple[Channel, ...]
    step: float
    summary_samples: int

    @classmethod
    def of(cls, model: Model) -> Self:
        # Rounding then moves a value by a twentieth of the sensor's noise at most.
        sensors = [
            Channel(sensor.name, True, math.ceil(1 - math.log10(sensor.noise)), sensor.period)
            for sensor in model.sensors
        ]
        inputs = [Channel(name, False) for name in model.input_names]
        fewest, most = SUMMARY_SAMPLES
        samples = min(model.window * math.ceil(fewest / model.window), most)
        return cls((*sensors, *inputs), model.sample_time, samples)

    @property
    def sensors(self) -> int:
        return sum(channel.is_sensor for channel in self.channels)

    @property
    def tick(self) -> int:
        """How far one sample moves the position."""
        return min(max(microseconds(self.step), 1), LONGEST_TICK)

    def samples_at(self, level: int) -> int:
        """How many samples a row of that level stands for."""
        return self.summary_samples * int(COARSENING ** (level - 1)) if level else 1


@dataclass(frozen=True)
class Rows:
    """Columns by name, of which some have a line for each channel. The last axis is the row.

    Samples have `position`, `time`, `seq` and `run`, and each channel's `reading` and `expected`.
    A summary has the `position` and `time` at which it begins, its `length` in positions and its
    `last` time. Its `reading` and `expected` are means, of `readings` and `expectations` values.
    It also has the `least` and the `greatest` reading.
    """

    layout: Layout
    columns: dict[str, NDArray[Any]]

    def __len__(self) -> int:
        return len(self.columns["time"])

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    @property
    def full_rate(self) -> bool:
        return "seq" in self.columns

    @property
    def stops(self) -> NDArray[Any]:
        """The position after each row."""
        stops: NDArray[Any] = self["position"] + self.columns.get("length", self.layout.tick)
        return stops

    def take(self, which: slice | NDArray[Any]) -> "Rows":
        if not isinstance(which, slice) and which.dtype == bool and which.all():
            return self
        return Rows(self.layout, {name: each[..., which] for name, each in self.columns.items()})

    def in_time_order(self) -> "Rows":
        time = self["time"]
        if (time[1:] > time[:-1]).all():
            return self
        return self.take(np.lexsort((self["position"], time)))

    def with_channels(self, channels: tuple[Channel, ...]) -> "Rows":
        """Channels are matched by name. One that these rows lack has no values."""
        if channels == self.layout.channels:
            return self
        places = {(c.name, c.is_sensor): i for i, c in enumerate(self.layout.channels)}
        order = [places.get((channel.name, channel.is_sensor), -1) for channel in channels]
        columns = dict(self.columns)
        for name, column in self.columns.items():
            if column.ndim == 2:
                nothing = 0.0 if name in ("readings", "expectations") else np.nan
                columns[name] = np.vstack([column, np.full(len(self), nothing)])[order]
        return Rows(replace(self.layout, channels=channels), columns)


def joined(parts: Sequence[Rows]) -> Rows:
    """Rows of one kind and with the same channels, one part after another."""
    if len(parts) == 1:
        return parts[0]
    names = parts[0].columns
    columns = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in names}
    return Rows(parts[0].layout, columns)


def rounded(values: Array, layout: Layout) -> Array:
    """Each sensor's line rounded to its decimals, unless that would overflow."""
    decimals = [channel.decimals for channel in layout.channels if channel.is_sensor]
    powers = np.array(decimals, float)[:, None]
    result, sensors = values.copy(), values[: len(decimals)]
    with np.errstate(all="ignore"):
        up, down = 10 ** np.maximum(powers, 0), 10 ** np.maximum(-powers, 0)
        near = np.rint(sensors * (up / down)) * down / up
    np.copyto(result[: len(decimals)], near, where=np.isfinite(near))
    return result


def microseconds(seconds: float) -> int:
    return round(min(max(seconds * MICROSECONDS, -LATEST), LATEST))
