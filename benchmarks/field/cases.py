"""Two recordings that ask a question of their own: slow drift, and angles that wrap."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from benchmarks.field.product import Product, calibrated, designed
from benchmarks.field.recording import WINDOW, Flags, Recording, by_window
from benchmarks.field.scoring import Seen, percent
from sensorjury import Bank, Monitor

DRIFTING, VANES = "saqc_temps", "mast_vanes"
SLIPPED_VANE, SLIP_OVER = "wd87", datetime(2015, 11, 1, tzinfo=UTC)  # its later faults are others


def drift(data: Recording, bank: Bank) -> str:
    """Every sensor that was ever reported as drifting."""
    product = Product(Monitor(bank))
    seen, said = product.watch(data.y, data.u), []
    for sensor, drifting in zip(product.monitor.view().sensors, seen.drifting.T, strict=True):
        if drifting[-1]:
            since = data.time_of(np.flatnonzero(np.diff(drifting, prepend=False))[-1])
            said.append(f"{sensor.name} from {since:%Y-%m-%d} on, ending at {sensor.drift:+.1f} °C")
        elif drifting.any():
            said.append(f"{sensor.name} in {drifting.sum():,} windows, but not at the end")
    labelled = [name for name, was in zip(data.sensors, data.faulty.T, strict=True) if was.any()]
    return (
        f"**Drift.** Of the {len(data.sensors)} thermometers of {data.name}, "
        f"{' and '.join(labelled)} are labelled as drifting. The findings are: "
        f"{'; '.join(said) or 'none'}. The recording ends on "
        f"{data.time_of(len(seen.alarm)):%Y-%m-%d}."
    )


def vanes(data: Recording) -> str:
    """An alarm may fall on a passing of north by chance. One that north caused would go away if
    the compass were turned, so the recording is also watched with north and south exchanged."""
    turned = replace(data, y_train=(data.y_train + 180) % 360, y=(data.y + 180) % 360)
    seen, seen_turned = _watched(data), _watched(turned)
    false, north = seen.raised & data.clean, passes_north(data)
    vane = data.sensors.index(SLIPPED_VANE)
    early = np.array([data.time_of(window) < SLIP_OVER for window in range(len(north))])
    slip = data.faulty[:, vane] & early
    return (
        f"**Angles.** The {len(data.sensors)} wind vanes of {data.name} are fitted with `angles`. "
        f"Their {data.clean.sum():,} clean windows have {false.sum()} alarms. In "
        f"{(north & data.clean).sum():,} of those windows a vane passes north, or has just done "
        f"so, and {(false & north).sum()} of the alarms fall in them. An alarm that north caused "
        f"would go away if every reading were turned by 180°, and "
        f"{(false & ~seen_turned.raised).sum()} do. The vane {SLIPPED_VANE} is named in "
        f"{percent(seen.blamed[slip, vane]):.0f}% of the {slip.sum():,} windows of its labelled "
        f"slip, by an alarm or a drift finding."
    )


def passes_north(data: Recording) -> Flags:
    """Whether a reading wrapped in each window, or in the one before, which an alarm waits for."""
    jumps = np.abs(np.diff(data.y, axis=0, prepend=data.y[:1])) > 180
    wrapped = np.asarray(by_window(jumps).any(axis=(1, 2)))
    return np.asarray(wrapped | np.concatenate([[False], wrapped[:-1]]))


def _watched(data: Recording) -> Seen:
    return Product(Monitor(calibrated(data, designed(data, WINDOW)))).watch(data.y, data.u)
