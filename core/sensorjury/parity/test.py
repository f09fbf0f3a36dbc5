"""The parity test: from residuals to conflicts, and from conflicts to a verdict.

While a hypothesis is true, the residuals of the sensors that it trusts are within their limits. One
beyond its limit is a *conflict*, which refutes the hypothesis to the end of the window. Until
hypothesis 0 is refuted no other is tested, so a clean sample costs one estimate.
"""

import math
from collections.abc import Iterable

import numpy as np

from sensorjury.arrays import Array
from sensorjury.blame import are_within_tolerance
from sensorjury.events import WEAK, Evidence
from sensorjury.hypotheses import Flags
from sensorjury.model import Model
from sensorjury.model.readings import MISSING, PRESENT
from sensorjury.parity.estimate import (
    beyond_range,
    inputs_outside,
    states_outside,
    trusted_estimate,
)
from sensorjury.parity.fits import Fits
from sensorjury.parity.limits import Result
from sensorjury.parity.samples import LARGEST, Reader, Samples
from sensorjury.parity.state import add_to_total, new_state, open_window
from sensorjury.verdict import ENOUGH, Expectation, Finding, Holes, SensorTest, Verdict

MAX_ROUNDING = 10  # in noise bounds; a sample that needs a larger allowance is not judged


class ParityTest(SensorTest):
    """For a model that `offline.fits`."""

    def __init__(self, model: Model) -> None:
        self._fits = fits = Fits(model)
        self._plant, self._hypotheses = fits.plant, fits.hypotheses
        self._reader = Reader(fits.plant)
        self.memory, self.state = new_state(fits.plant, len(fits.hypotheses.faulty))
        self._counters = self.state.counters[0]
        self.advance = self._advance
        self._proves, self._names = model.proves, model.states + model.input_names
        self._ranged = fits.plant.radius[fits.plant.states] < math.inf
        self._tolerance = np.array([sensor.tolerance or 0.0 for sensor in model.sensors])
        self._distrusted = np.zeros(fits.hypotheses.faulty.shape[1], bool)

    def finding(self) -> Finding | None:
        return self._detected() if self._counters["window_open"] else None

    def close_window(self, length: int) -> Verdict:
        state, counters = self.state, self._counters
        if not counters["window_open"]:
            open_window(state)
        counters["window_open"] = 0
        outside = tuple(self._names[j] for j in np.flatnonzero(state.outside))
        finding = self._detected()
        if finding is None or self._is_tolerated(finding):
            finding = Finding("blind" if outside or counters["judged"] < ENOUGH * length else "ok")

        holes, weak = None, list[int]()
        if state.missing.any() or state.pinned.any() or state.missing_inputs.any():
            # A reading that nothing checked does not speak for its sensor, so it clears no alarm.
            read = counters["samples"] - state.missing
            checked = read - state.unchecked
            seen = counters["samples"] - state.unseen
            watched = np.concatenate([checked, seen])
            holes = Holes(watched, state.missing, state.pinned, state.missing_inputs)
            suspectable = ~self._hypotheses.trusts.all(axis=0)
            unchecked = suspectable & (checked < ENOUGH * read)
            unseen = (seen < ENOUGH * counters["samples"]) & (finding.status != "blind")
            weak = np.flatnonzero(np.concatenate([unchecked, unseen])).tolist()
        return Verdict(finding, holes=holes, weak=tuple(weak), outside=outside)

    def restart(self) -> None:
        """No sample depends on the one before it."""

    def distrust(self, sensors: Iterable[int]) -> None:
        self._distrusted[:] = False
        self._distrusted[list(sensors)] = True

    def readings(self) -> Array:
        return self.state.reading

    def errors(self) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            errors = self.state.reading - self._expected(self._last_sample(), self._blamed())[0]
        return np.where(np.isfinite(errors), errors, math.nan)

    def expectation(self) -> Expectation | None:
        survivors, sample = self._survivors(), self._last_sample()
        if not survivors:
            return None
        best = self._fits.without(self._blamed(), sample).apply(sample)
        if not np.isfinite(best.bound).all():
            best = self._fits.apply(survivors[0], sample)
        return trusted_estimate(self._fits, survivors, sample, best, self._evidence())

    def residuals(self) -> Array:
        """Over the window's samples that had the fewest holes."""
        residuals, p = np.full(self._hypotheses.trusts.shape, math.nan), len(self.state.reading)
        if summed := self._counters["summed"]:
            mean = self._one_sample(*np.split(self.state.total / summed, [p]))
            for h, row in enumerate(residuals):
                result = self._fits.apply(h, mean)
                known = (mean.kind == PRESENT) & (result.limit[0] < math.inf)
                row[known] = result.residual[0, known]
        return residuals

    def _advance(
        self, y: Array, u: Array, rho: Array, expected: Array, start: int, stop: int
    ) -> int:
        if not self._counters["window_open"]:
            open_window(self.state)
        row = start
        for samples in self._reader.runs(y[start:stop], u[start:stop]):
            while len(samples.y):
                whole = self._fits.apply(0, samples)
                quiet = self._rows_before_conflict(samples, whole)
                if quiet:
                    self._take(samples.rows(slice(quiet)), whole, expected[row : row + quiet])
                    row += quiet
                if quiet == len(samples.y):
                    break
                sample = samples.rows(slice(quiet, quiet + 1))
                changed = self._refute(sample)
                self._take(sample, self._fits.apply(0, sample), expected[row : row + 1])
                row += 1
                if changed:
                    return -row
                samples = samples.rows(slice(quiet + 1, None))
        return stop

    def _rows_before_conflict(self, samples: Samples, whole: Result) -> int:
        """`whole` is the result under hypothesis 0."""
        if not self.state.refuted[0]:
            return _first(whole.conflicts(self._hypotheses.trusts[0]))
        for h in self._survivors():
            samples = samples.rows(slice(_first(self._fits.refutes(h, samples))))
            if not len(samples.y):
                break
        return len(samples.y)

    def _refute(self, sample: Samples) -> bool:
        """Test every survivor. Returns whether the status or the isolated sensors have changed."""
        before = self._detected()
        for h in self._survivors():
            self.state.refuted[h] = self._fits.refutes(h, sample)[0]
        after = self._detected()
        assert after
        return before is None or (before.status, before.isolated) != (after.status, after.isolated)

    def _take(self, samples: Samples, whole: Result, expected: Array) -> None:
        """Count samples into the window. They are the first rows of `whole`."""
        state, rows = self.state, len(samples.y)
        state.reading[:], state.input[:] = samples.y[-1], samples.u[-1]
        self._counters["samples"] += rows
        if self._count_holes(samples, whole):
            self._counters["judged"] += np.count_nonzero(whole.rounding[:rows] <= MAX_ROUNDING)

        both = np.concatenate([samples.y.clip(-LARGEST, LARGEST), samples.u], axis=1)
        both[:, np.concatenate([samples.kind != PRESENT, samples.missing_inputs])] = math.nan
        add_to_total(state, both)

        asked = self._ranged & ~state.outside[self._plant.states]
        if not state.refuted[0]:  # it usually shows that none is, at no further cost
            asked &= beyond_range(self._plant, whole).any(axis=0)
        if asked.any():
            found = states_outside(self._fits, self._survivors(), samples, asked)
            state.outside[self._plant.states] |= found
        if samples.u.size:
            state.outside[self._plant.inputs] |= inputs_outside(self._plant, samples.u)
        if len(expected):
            expected[:] = self._expected(samples, self._blamed() | self._distrusted)

    def _count_holes(self, samples: Samples, whole: Result) -> bool:
        """Returns whether enough is left to judge by: half of the readings that can be checked when
        nothing is lacking, of those that came."""
        state, rows, usually = self.state, len(samples.y), self._fits.complete(0).checked
        if not (samples.kind.any() or samples.missing_inputs.any()):
            return bool(usually.any())
        read = samples.kind != MISSING
        pinned = read & (samples.kind != PRESENT)
        determined = whole.bound[0, : len(read)] < math.inf
        checked = self._fits.under(0, samples).checked | (pinned & determined)
        state.missing[~read] += rows
        state.pinned[pinned] += rows
        state.unchecked[read & usually & ~checked] += rows
        if len(state.unseen):
            sizes = self._fits.sizes_seen(self._fits.under(0, samples))
            state.unseen[sizes > WEAK * self._usual_sizes()] += rows
        state.missing_inputs[samples.missing_inputs] += rows
        return bool((checked & ~pinned).any() and 2 * checked.sum() >= (read & usually).sum())

    def _usual_sizes(self) -> Array:
        return self._fits.sizes_seen(self._fits.complete(0))

    def _expected(self, samples: Samples, blamed: Flags) -> Array:
        """NaN for a sensor of which the others, less those `blamed`, can say nothing."""
        if self.state.refuted.all():
            return np.full(samples.y.shape, math.nan)
        fit, p = self._fits.without(blamed, samples), len(samples.kind)
        result = fit.apply(samples)
        known = (result.bound[:, :p] < math.inf) & fit.second_opinion
        return np.where(known, result.estimate[:, :p] * self._plant.noise, math.nan)

    def _blamed(self) -> Flags:
        """The suspects, or only the isolated if nothing speaks against any other in particular."""
        faulty, refuted = self._hypotheses.faulty, self.state.refuted
        if not refuted[0]:
            return np.asarray(faulty[0])
        survivors = faulty[~refuted]
        certain = np.asarray(survivors.all(axis=0))
        if np.count_nonzero(faulty[:, certain].all(axis=1)) == len(survivors):
            return certain
        return np.asarray(survivors.any(axis=0))

    def _is_tolerated(self, finding: Finding) -> bool:
        """A conflict that is no proof is let off, if those that it names are within tolerance."""
        return finding.evidence != "proved" and are_within_tolerance(
            finding.isolated or finding.suspects, self._tolerance, self.errors
        )

    def _detected(self) -> Finding | None:
        refuted = self.state.refuted
        return self._hypotheses.finding(~refuted, self._evidence()) if refuted[0] else None

    def _evidence(self) -> Evidence:
        return "proved" if self._proves and not self.state.outside.any() else "calibrated"

    def _survivors(self) -> list[int]:
        survivors: list[int] = np.flatnonzero(~self.state.refuted).tolist()
        return survivors

    def _last_sample(self) -> Samples:
        return self._one_sample(self.state.reading, self.state.input)

    def _one_sample(self, y: Array, u: Array) -> Samples:
        return next(self._reader.runs(y[None], u[None]))


def _first(flags: Flags) -> int:
    """The place of the first that is set, or else their number."""
    return int(flags.argmax()) if flags.any() else len(flags)
