"""Readings that have all frozen, as when a gateway repeats its last sample.

They agree with each other and with a plant at rest, so no test finds fault with them. Nor is a
bound on the noise a promise that there is any: exact or coarsely rounded sensors do stand still.
Only the samples before the standstill tell the two apart. If some sensor was noisy in those, it
should not have stopped, and the monitor is blind until a reading moves again. This proves nothing.
"""

import struct

import numpy as np

from sensorjury import arrays
from sensorjury.arrays import Array, NamedArrays

HISTORY = 24  # samples before a standstill; more would tell noise more surely, in a larger snapshot
SHORTEST = 10  # repeated samples, however short the window
ALTERNATING = 0.45  # of the bends in a reading's course; for white noise it is 0.73
ROUNDING = 2.5  # last digits: rounding alone bends a course by up to two
NEGLIGIBLE = 1e-3  # of a sensor's noise bound


class Freezing:
    """Follows the samples. They are held as bytes, which are far quicker to compare than arrays."""

    def __init__(self, noise: Array) -> None:
        self._noise, self._width = noise, noise.nbytes
        self._recent = b""  # the last samples, up to the first of those that are being repeated
        self._repeats = 0
        self._frozen = False
        self._memory, self._stored = arrays.allocate(
            "freezing", {"recent": (float, (HISTORY, len(noise))), "counts": (np.int64, (3,))}
        )

    def take(self, y: Array) -> None:
        """Take in one sample or more."""
        if self._frozen:  # a hole in the readings does not end that
            last = np.frombuffer(self._recent[-self._width :])
            moved = (np.isfinite(y) & np.isfinite(last) & (y != last)).any(axis=1)
            if not moved.any():
                return
            self._recent, self._repeats, self._frozen = b"", 0, False
            y = y[moved.argmax() :]
        width, new = self._width, y.tobytes()
        if not self._repeats and new[-width:] != (
            new[-2 * width : -width] or self._recent[-width:]
        ):
            self._recent = (self._recent + new)[-HISTORY * width :]  # the readings are moving
            return
        last_sample = self._recent[-width:]
        if new == last_sample * len(y):
            self._repeats += len(y)
            return
        end = len(new)
        while end > width and new[end - 2 * width : end - width] == new[-width:]:
            end -= width
        before = self._recent + last_sample * min(self._repeats, HISTORY)
        self._recent = (before + new[:end])[-HISTORY * width :]
        self._repeats = (len(new) - end) // width

    def close_window(self, length: int) -> bool:
        """Whether the readings were frozen all through the window that has just ended."""
        if not self._frozen and self._repeats >= max(length, SHORTEST):
            recent = np.frombuffer(self._recent).reshape(-1, len(self._noise))
            if len(recent) == HISTORY and any(map(_is_noisy, recent.T, self._noise.tolist())):
                self._frozen = True
            else:  # it is at rest, and need not be asked about again
                self._recent = self._recent[-self._width :]
        return self._frozen

    def restart(self) -> None:
        """The next sample does not follow the last, whose noise then says nothing of it."""
        if not self._frozen:
            self._recent, self._repeats = b"", 0

    def memory(self) -> NamedArrays:
        """The state, for a snapshot to take, or to fill before `resume`."""
        counts = struct.pack("3q", len(self._recent) // self._width, self._repeats, self._frozen)
        self._memory.buffer.data[:] = self._recent.ljust(HISTORY * self._width, b"\0") + counts
        return self._memory

    def resume(self) -> None:
        rows, self._repeats, frozen = self._stored["counts"].tolist()
        self._recent, self._frozen = self._stored["recent"][:rows].tobytes(), bool(frozen)


def _is_noisy(readings: Array, noise: float) -> bool:
    """Whether they zigzag by more than rounding would, up to a last one that is not missing. Their
    second differences, or *bends*, leave out the plant's own smooth movement."""
    with np.errstate(over="ignore", invalid="ignore"):
        bends = np.diff(readings[np.isfinite(readings)], 2)
    if not np.isfinite(readings[-1]) or len(bends) < HISTORY / 2:
        return False
    sizes = np.abs(bends)
    counted = sizes > NEGLIGIBLE * noise
    signs = np.sign(bends) * counted
    if np.mean(signs[1:] * signs[:-1] < 0) < ALTERNATING:
        return False
    return bool(np.median(sizes) / ROUNDING > sizes[counted].min())
