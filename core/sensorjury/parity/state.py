"""What the parity test remembers: the last sample, and what the window has shown so far."""

import math
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array, Counters, NamedArrays, allocate
from sensorjury.hypotheses import Flags
from sensorjury.parity.plant import Plant

_COUNTERS = np.dtype(
    [
        ("window_open", np.int64),
        ("samples", np.int64),
        ("judged", np.int64),  # the samples in which enough could be checked
        ("summed", np.int64),  # the samples in `State.total`
    ]
)


class State(NamedTuple):
    """A closed window's figures stand until the next sample."""

    counters: Counters
    reading: Array  # [sensor], of the last sample
    input: Array
    refuted: Flags  # [hypothesis]
    outside: Flags  # [state then input]: shown to be beyond its range
    missing: Array  # [sensor], in samples
    pinned: Array
    unchecked: Array  # it was read, but the holes in other sensors left nothing to check it by
    unseen: Array  # [free disturbance]: the holes left little or nothing to show it
    missing_inputs: Array
    total: Array  # [sensor then input]: the sum of the samples with the fewest holes; NaN in those


def new_state(plant: Plant, hypotheses: int) -> tuple[NamedArrays, State]:
    p, signals = len(plant.noise), plant.inputs.stop
    m = signals - plant.inputs.start
    memory, arrays = allocate(
        "parity",
        {
            "counters": (_COUNTERS, (1,)),
            "reading": (float, (p,)),
            "input": (float, (m,)),
            "refuted": (bool, (hypotheses,)),
            "outside": (bool, (signals,)),
            "missing": (float, (p,)),
            "pinned": (float, (p,)),
            "unchecked": (float, (p,)),
            "unseen": (float, (len(plant.free),)),
            "missing_inputs": (float, (m,)),
            "total": (float, (p + m,)),
        },
    )
    state = State(**arrays)
    state.reading[:] = state.input[:] = math.nan
    return memory, state


def open_window(state: State) -> None:
    state.counters.fill(0)
    state.counters["window_open"] = 1
    state.refuted[:] = state.outside[:] = False
    for counts in (
        state.missing,
        state.pinned,
        state.unchecked,
        state.unseen,
        state.missing_inputs,
    ):
        counts.fill(0)


def add_to_total(state: State, rows: Array) -> None:
    """`rows` all have NaN in the same places. Only samples that lack the same can be averaged."""
    counters, holes, before = state.counters[0], np.isnan(rows[0]), np.isnan(state.total)
    if not counters["summed"] or np.count_nonzero(holes) < np.count_nonzero(before):
        state.total[:], counters["summed"] = 0, 0
    elif (holes != before).any():
        return
    # One row after another, so that the rounding does not depend on the batch.
    state.total[:] = np.add.accumulate(np.vstack([state.total, rows]))[-1]
    counters["summed"] += len(rows)
