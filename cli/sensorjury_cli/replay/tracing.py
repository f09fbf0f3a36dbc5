"""Gathers what a report draws: the readings, their expected values and bands, and the verdicts.

Asking a monitor for a band costs as much as judging hundreds of samples. So only a short recording
and the close-ups are traced sample by sample, in a second pass that starts from snapshots of the
first. A long recording is drawn whole from the first pass, with a few bands to each column.
"""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from sensorjury import Bank, Event, Monitor, WindowEvent
from sensorjury.arrays import Array
from sensorjury.validation import Validation
from sensorjury_cli.reading import progress_bar
from sensorjury_cli.replay.feeding import Feed, feeds_of
from sensorjury_gateway.tables import Block, Samples
from sensorjury_service.report.segment import COLUMNS, Segment

MAX_TRACED = 5000  # steps of a recording that is traced whole; they take up to a few seconds
BANDS = 2 * COLUMNS  # over a longer one; more follow a changing band better, and take longer
SNAPSHOTS = 100  # more take memory, and fewer lengthen the way to each close-up


class Tracer:
    """The first pass ends a feed at each of the `cuts`, and hands every feed to `add`."""

    def __init__(self, bank: Bank, samples: Samples) -> None:
        self._bank, self._samples = bank, samples
        steps, window, sensors = samples.steps, bank.model.window, len(bank.model.sensors)
        self.whole = Segment(0, steps, range(sensors))
        self.is_long = steps > MAX_TRACED
        stride = window * max(steps // (BANDS * window), 1)
        self.cuts = range(stride, steps if self.is_long else 0, stride)
        self._band = np.full(sensors, np.nan)  # at the end of the last feed
        self._starts = [0]  # the steps from which the second pass can start
        self._snapshots: dict[int, bytes] = {}

    def add(
        self, feed: Feed, events: Sequence[Event], validation: Validation, monitor: Monitor
    ) -> None:
        """The `monitor` has just taken the feed. The `events` are numbered in steps."""
        if not self.is_long:
            return
        block = feed.block
        band = np.array([sensor.band for sensor in monitor.view().sensors], float)
        widest, self._band = np.fmax(self._band, band), band
        bands = _bands_for(block, validation, widest)
        self.whole.add_samples(block.seq, block.y, validation.expected, bands)
        self.whole.add_windows(_windows_among(events))
        end = block.seq + len(block.y)
        if end - self._starts[-1] >= self._samples.steps / SNAPSHOTS:
            self._starts.append(end)
            self._snapshots[end] = monitor.snapshot()

    def finish(self, close_ups: Sequence[Segment]) -> None:
        """Fill the close-ups, and `whole` if the first pass has not."""
        segments = [*close_ups] if self.is_long else [self.whole, *close_ups]
        segments.sort(key=lambda segment: segment.first)
        if segments:
            self._trace(segments)

    def _trace(self, waiting: list[Segment]) -> None:
        model, monitor = self._bank.model, None
        # A segment's last window may close after its last step.
        ends = {each: each.stop + model.window for each in waiting}
        cuts = sorted({*self._starts, *(each.first for each in waiting), *ends.values()})
        with progress_bar("Drawing") as progress:
            for feed in feeds_of(self._samples, cuts):
                block, end = feed.block, feed.block.seq + len(feed.block.y)
                start = self._starts[bisect_right(self._starts, waiting[0].first) - 1]
                if end <= start:
                    monitor = None
                    continue
                monitor = monitor or self._monitor_at(start)
                if begun := [each for each in waiting if each.first < end]:
                    events, expected, band = monitor.trace(block.y, block.u, **feed.place)
                    windows = _windows_among(feed.in_steps(events))
                    for segment in begun:
                        segment.add_samples(block.seq, block.y, expected, band)
                        segment.add_windows(windows)
                else:
                    monitor.feed(block.y, block.u, **feed.place)
                feed.accept(monitor, model.sample_time)
                progress(end / self._samples.steps)
                if not (waiting := [each for each in waiting if end < ends[each]]):
                    return

    def _monitor_at(self, step: int) -> Monitor:
        if step:
            return Monitor.restore(self._bank, self._snapshots[step])
        return Monitor(self._bank, begins_late=self._samples.begins_late)


def _bands_for(block: Block, validation: Validation, band: Array) -> Array:
    """One band for all of a block's samples, and NaN where it would mislead.

    After a start, a gap or a missing input the true band is wider for a while. An honest reading
    could then seem to be outside this one, so none is drawn so unless an alarm is open.
    """
    widened = np.asarray(~np.isfinite(block.u).all(axis=1) | ~np.isfinite(block.y).any(axis=1))
    alarmed = np.zeros_like(widened)
    for seq, alarm, status in validation.standings:
        onwards = slice(max(seq - validation.seq, 0), None)
        widened[onwards] |= status in ("settling", "blind")
        alarmed[onwards] = alarm is not None
    doubtful = np.logical_or.accumulate(widened) & ~alarmed
    with np.errstate(all="ignore"):
        outside = np.abs(block.y - validation.expected) > band
    return np.where(outside & doubtful[:, None], np.nan, band)


def _windows_among(events: Sequence[Event]) -> list[WindowEvent]:
    return [event for event in events if isinstance(event, WindowEvent)]
