"""From clean data to a fitted bank's adaptive test: relations, tails, strictness and steps."""

import math
import re
from typing import NamedTuple

import numpy as np

from sensorjury import Model
from sensorjury.arrays import Array
from sensorjury.calibrated import Adaptation
from sensorjury.calibrated.offline import Rehearsal, clean_run
from sensorjury_design.calibrating.relations import first_adaptation
from sensorjury_design.calibrating.steps import smallest_steps
from sensorjury_design.recording import Flags

MAX_SIGNALS = 100  # the test inverts several matrices of this size at each window
TAIL_WINDOWS = 2000  # the tails are run for about this long, in several passes over short data
STILL = 10  # samples: a reading may stand still this long, plus thrice its longest when clean
STRICTER, MOST_TRIES = 1.15, 6


class Adapted(NamedTuple):
    adaptation: Adaptation
    flagged: int  # of the windows that were held out
    steps: Array
    least_tolerance: Array


def is_fitted(model: Model) -> bool:
    """Whether `fit` wrote the model. One that was written by hand is taken at its word."""
    numbered = all(re.fullmatch(r"x\d+", state) for state in model.states)
    return model.bounds == "estimated" and numbered and not model.nonlinearities


def adapt(
    model: Model, y: Array, u: Array, split: int, false_alarms: float, confirm: int
) -> Adapted:
    """The flags and the steps are measured from the row `split` on, by a test that has learnt
    nothing from there. The test that is returned has learnt from all the data."""
    first = split // model.window
    early = _learn(model, y[:split], u[:split], false_alarms, confirm)
    flagged = _flagged(model, early, y, u)
    limits = clean_run(model, early, y, u).limits[first:]
    typical = np.array([_median(column) for column in limits.T])
    rehearsal = Rehearsal(model, early, y, u)
    steps = smallest_steps(rehearsal, y, model.window, first, np.nan_to_num(typical, nan=1))

    whole = _learn(model, y, u, false_alarms, confirm)
    # In a pair, the step owes nothing to the limit, and the test allows for that by itself.
    ratios = np.clip(np.nan_to_num(steps / typical, nan=1), 0.1, 3)
    whole = whole.replace(
        steps=np.where(np.isfinite(steps), steps, 0).tolist(), step_per_limit=ratios.tolist()
    )
    least_tolerance = clean_run(model, whole, y[: model.window], u).least_tolerance
    return Adapted(whole, int(flagged[first:].sum()), steps, least_tolerance)


def _learn(model: Model, y: Array, u: Array, false_alarms: float, confirm: int = 2) -> Adaptation:
    adaptation, windows = first_adaptation(model, y, u), len(y) // model.window
    for _ in range(min(math.ceil(TAIL_WINDOWS / windows), 8)):
        run = clean_run(model, adaptation, y, u)
        adaptation = adaptation.replace(tails=run.tails, roughness=run.roughness.tolist())
    # The limits were tuned for one alarm in a thousand windows, and the tails of real data, which
    # the limits follow already, call for little change at other rates.
    strictness = (math.log(10 / false_alarms) / math.log(10 / 0.001)) ** 0.25
    adaptation = adaptation.replace(
        longest_still=(STILL + 3 * run.longest_still).tolist(),
        longest_frozen=STILL + model.window + 3 * run.longest_frozen,
    )
    for _ in range(MOST_TRIES):
        adaptation = adaptation.replace(strictness=strictness)
        flagged = _flagged(model, adaptation, y, u)
        edges = np.flatnonzero(np.diff(flagged, prepend=False, append=False))
        alarms = np.count_nonzero(edges[1::2] - edges[::2] >= confirm)
        if alarms <= false_alarms * windows + math.sqrt(false_alarms * windows):
            break
        strictness *= STRICTER
    return adaptation


def _flagged(model: Model, adaptation: Adaptation, y: Array, u: Array) -> Flags:
    rehearsal = Rehearsal(model, adaptation, y, u)
    findings = (rehearsal.advance() for _ in range(len(y) // model.window))
    return np.array([finding.evidence is not None for finding in findings])


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan
