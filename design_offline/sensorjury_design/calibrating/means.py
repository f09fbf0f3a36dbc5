"""Limits on the mean residuals of a bank that proves by parity or set membership."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sensorjury import Bank, Model
from sensorjury.arrays import Array, Indices
from sensorjury.hypotheses import Flags, Hypotheses, units_of
from sensorjury.mean_residuals import (
    MeanLimits,
    holes_of,
    is_steady,
    watched_by,
    widening_for,
)
from sensorjury.verdict import Finding
from sensorjury_design.calibrating import doubts
from sensorjury_design.calibrating.rehearsals import AddedSteps, Data, Run
from sensorjury_design.calibrating.settling import settling_windows
from sensorjury_design.calibrating.steps import smallest_steps
from sensorjury_design.calibrating.tails import FEWEST, HELD_OUT, MIN_WINDOWS, NO_LIMIT, set_limits
from sensorjury_design.calibrating.uncertainty import allowance_for
from sensorjury_design.recording import DataError

LEAST_LIMIT = 0.02  # in noise bounds, for clean data that has next to no noise
WIDENINGS = (1.0, 1.5, 2.0, 3.0, 5.0, 10.0)  # tried in turn on bounds that are only estimated


class Learnt(NamedTuple):
    """The fields of `Calibrated`."""

    bank: Bank
    windows: int
    held_out: int
    flagged: int
    warnings: tuple[str, ...]
    steps: tuple[float, ...]


class CleanWindows(NamedTuple):
    """What the proof made of each window of the recording."""

    findings: list[Finding]
    conflicted: Flags
    steady: Flags
    outside: set[str]
    holes: Array  # [window, sensor then input]
    means: NDArray[Any]  # [window, hypothesis, sensor], in single precision to save memory


def calibrate_means(bank: Bank, data: Data, rate: float) -> Learnt:
    bank, clean, warnings = _within_bounds(bank.replace(mean_limits=None), data, rate)
    model, watched = bank.model, watched_by(Hypotheses(bank.model))
    usual = np.median(clean.holes[clean.steady] if clean.steady.any() else clean.holes, axis=0)
    widening = np.array([widening_for(holes, usual, model) for holes in clean.holes])
    widening[~clean.steady | clean.conflicted] = math.inf
    usable = np.flatnonzero(widening < math.inf)
    _require(usable, clean, model)

    early = len(usable) - int(HELD_OUT * len(usable))
    means, split = clean.means[usable], int(usable[early])
    known = np.isfinite(means[:early])
    center = means[:early].sum(axis=0, where=known, dtype=float) / known.sum(axis=0).clip(1)
    sizes = np.abs(means - center) / widening[usable, None, None]
    allowance = allowance_for(bank, center)
    if allowance is None:
        allowance = np.where(watched, 0.0, NO_LIMIT)  # so the means refute no hypothesis on a fault
        warnings.append(
            "The plant could not be simulated within its ranges, so the limits do not allow for "
            "its uncertain parameters and disturbances. A change in those may raise a calibrated "
            "alarm, which therefore tells no sensor from another. A proof still does."
        )
    trial = _limits(sizes[:early], watched, rate) + allowance
    flagged, held_out = (
        int((sizes[early:] > trial)[:, watched].any(axis=1).sum()),
        len(usable) - early,
    )
    warnings += doubts.of_fixed_limits(len(usable), held_out, flagged, rate, model.window)
    # What was held out may raise a limit but not lower one, so the measured rate is not too kind.
    limits = _limits(sizes, watched, rate) + allowance
    limits = np.where(known.sum(axis=0) < FEWEST, limits, np.maximum(limits, trial))
    if bank.method == "set_membership":
        # A filter that lacks a sensor may follow another closely in one regime and not in the next.
        # So no hypothesis asks more of a sensor than the one with all the sensors does.
        limits = np.maximum(limits, limits[0])
    learnt = MeanLimits(
        false_alarms=rate, center=center.tolist(), limits=limits.tolist(), holes=usual.tolist()
    )
    if bank.method == "set_membership":
        settling = settling_windows(bank, learnt, data, clean.means, widening)
        learnt = learnt.replace(settling=settling or None)
    bank = bank.replace(mean_limits=learnt)

    noise = np.array([sensor.noise for sensor in model.sensors])
    rehearsal = (
        AddedSteps(bank, data, clean.means, widening)
        if bank.method == "parity"
        else Run(bank, data)
    )
    steps = smallest_steps(rehearsal, data.y, model.window, split, noise, units_of(model))
    conflicts = int(clean.conflicted[split:].sum())  # which a user would see flagged as well
    windows = len(usable) + int(clean.conflicted.sum())
    counts = windows, held_out + conflicts, flagged + conflicts
    return Learnt(bank, *counts, tuple(warnings), tuple(steps.tolist()))


def _limits(sizes: Array, watched: Flags, rate: float) -> Array:
    """A mean is nearly normal, so an exponential tail is a cautious one for its size."""
    _, squares = set_limits(sizes.reshape(len(sizes), -1) ** 2, watched.ravel(), rate)
    return np.sqrt(squares).clip(LEAST_LIMIT).reshape(watched.shape)


def _within_bounds(bank: Bank, data: Data, rate: float) -> tuple[Bank, CleanWindows, list[str]]:
    """The bank, with estimated bounds widened until the clean data keeps to them."""
    model = bank.model
    for factor in WIDENINGS if model.bounds == "estimated" else WIDENINGS[:1]:
        if factor > 1:  # the observers, which only give π, were designed for the old bounds
            bank = bank.replace(model=_widened(model, factor), observers=(), thresholds=None)
        clean = _clean_windows(bank, data)
        if clean.conflicted.mean() <= rate / 2:
            break
    warnings = []
    if factor > 1:
        warnings.append(
            f"The clean data breaks the estimated bounds, so the bank has them {factor:g} times as "
            "wide as the model file, for the sensors' noise and the process noise."
        )
    conflicts = [finding for finding in clean.findings if finding.evidence]
    if len(conflicts) > (0 if model.proves else rate * len(clean.findings)):
        named = ", ".join(sorted({model.sensors[i].name for f in conflicts for i in f.isolated}))
        warnings.append(
            f"The data is not clean, or the model is wrong: {len(conflicts):,} windows break its "
            f"bounds{f', and name {named}' if named else ''}. They were left out, and the bank "
            "will flag their like; `sensorjury replay` shows where they are."
        )
    if clean.outside:
        warnings.append(
            f"The data leaves the model's range of {', '.join(sorted(clean.outside))}. Those "
            "windows were left out, and the bank is blind there."
        )
    return bank, clean, warnings


def _widened(model: Model, factor: float) -> Model:
    keys = model.to_dict()
    for sensor in keys["sensors"]:
        sensor["sigma" if "sigma" in sensor else "noise"] *= factor
    if model.process_noise:
        keys["process_noise"] = [factor * bound for bound in model.process_noise]
    return Model.from_dict(keys)


def _clean_windows(bank: Bank, data: Data) -> CleanWindows:
    model, run = bank.model, Run(bank, data)
    count = len(data.y) // model.window
    if count < MIN_WINDOWS:
        raise DataError(
            f"calibrating takes at least {MIN_WINDOWS} windows of {model.window} samples, and "
            f"there are {count}; record more, or shorten the model's window"
        )
    verdicts, means = [], np.empty((count, *Hypotheses(model).trusts.shape), np.float32)
    for window, verdict in enumerate(run.verdicts(data, count)):
        verdicts.append(verdict)
        means[window] = run.test.residuals()
    findings = [verdict.finding for verdict in verdicts if verdict.finding]
    return CleanWindows(
        findings,
        np.array([finding.evidence is not None for finding in findings]),
        np.array([is_steady(verdict, model.window, model) for verdict in verdicts]),
        {name for verdict in verdicts for name in verdict.outside},
        np.array([holes_of(verdict, model) for verdict in verdicts]),
        means,
    )


def _require(usable: Indices, clean: CleanWindows, model: Model) -> None:
    if len(usable) >= MIN_WINDOWS:
        return
    if clean.conflicted.mean() > 0.5:
        cause = "most break the model's bounds, so the data is not clean or the model is wrong"
    elif clean.outside:
        cause = f"the data leaves the model's range of {', '.join(sorted(clean.outside))}"
    else:
        cause = "the rest have too many holes; record more, or shorten the model's window"
    raise DataError(
        f"calibrating takes at least {MIN_WINDOWS} windows of {model.window} samples that can be "
        f"judged, and there are {len(usable)} among {len(clean.steady):,}: {cause}"
    )
