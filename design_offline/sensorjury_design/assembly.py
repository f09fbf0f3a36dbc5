"""From a model to a bank: which sensor sets get an observer, and what to do if one cannot.

A plant gets a bank of observers if one exists. Any other is left to `methods.py`.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Literal

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from sensorjury import Bank, Model
from sensorjury.model import matrices_of
from sensorjury.model.angles import check_angles
from sensorjury.proved import Observer, Thresholds, subset_sizes
from sensorjury_design import grouping
from sensorjury_design.detectability import without_needless_averages
from sensorjury_design.errors import DesignError
from sensorjury_design.gains import design_observer
from sensorjury_design.methods import method_for
from sensorjury_design.plausibility import check_start
from sensorjury_design.scaling import Scaled
from sensorjury_design.thresholds import simulated_errors, thresholds_of

MAX_OBSERVERS = 300  # in the paper's bank; beyond that the sensors are grouped
MAX_ATTACKED = 30
GROUPINGS = 3  # tried before giving up
MAX_LISTED = 8  # failing sets, in an error
WORTH_PROCESSES = 5.0  # seconds of work left that repay starting a process for each core

Progress = Callable[[int, int], None]
Subset = tuple[int, ...]


def design(
    model: Model,
    *,
    gains: Literal["proved", "simulated"] = "proved",
    grouped: bool = False,
    progress: Progress | None = None,
) -> Bank:
    """Design whatever bank the sensors allow; its `method` says which.

    A bank of observers is the paper's, or a grouped one if that would be too large or `grouped` is
    set. `gains` says where the paper's thresholds come from. `progress` is called with the number
    of observers done and their total. Raises DesignError, saying what would help.
    """
    if gains not in ("proved", "simulated"):
        raise DesignError(f"gains: should be 'proved' or 'simulated', not {gains!r}")
    if (model.max_attacked or 0) > MAX_ATTACKED:
        raise DesignError(f"max_attacked: the limit is {MAX_ATTACKED}; lower it")
    obstacle = _obstacle_to_observers(model)
    if grouped and obstacle:
        raise DesignError(
            f"grouped: only a bank of observers has groups, and {obstacle}; leave the option out"
        )
    check_angles(model)
    check_start(model)
    with threadpool_limits(1):
        bank = None if obstacle else _bank_of_observers(model, grouped, progress)
        bank = bank or _bank_of_another_method(model, bool(obstacle), progress)
        bank = without_needless_averages(bank)
    if gains == "simulated":
        if not bank.observers:
            kind = "a grouped bank" if bank.groups else "a bank without the paper's observers"
            raise DesignError(f"{kind} has no π for simulated gains to set; use the proved")
        thresholds = thresholds_of(bank.observers, simulated_errors(bank), bank.max_attacked, gains)
        return bank.replace(thresholds=thresholds)
    return bank.replace()


def _obstacle_to_observers(model: Model) -> str | None:
    """Why observers cannot judge this model, whatever its sensors see."""
    if not model.has_exact_matrices:
        return "they cannot follow this model's equations"
    if any(sensor.trusted or sensor.device for sensor in model.sensors):
        return "they take no account of `trusted` or `device`"
    return None


def _bank_of_observers(model: Model, grouped: bool, progress: Progress | None) -> Bank | None:
    """None if there is none, and another method may be tried."""
    designer = _Designer(model, grouped, progress)
    if grouped or model.bounds == "estimated":
        q, members = designer.run_or_explain()
    elif found := designer.run():
        q, members = found
    else:
        return None
    model = model.replace(max_attacked=q)
    if designer.is_grouped(q):
        return Bank(model=model, groups=members)
    return Bank(model=model, observers=members, thresholds=_proved_thresholds(members, q))


def _bank_of_another_method(model: Model, try_paper: bool, progress: Progress | None) -> Bank:
    """With `try_paper`, it also gets the paper's observers if they exist, only to give π."""
    q = model.max_attacked or 1
    model = model.replace(max_attacked=q)
    method = method_for(model)
    if try_paper and model.has_exact_matrices:
        designer = _Designer(model, False, progress)
        if not designer.is_grouped(q) and (found := designer.run()):
            thresholds = _proved_thresholds(found[1], q)
            return Bank(model=model, method=method, observers=found[1], thresholds=thresholds)
    return Bank(model=model, method=method)


def _proved_thresholds(observers: tuple[Observer, ...], q: int) -> Thresholds:
    return thresholds_of(observers, [each.limits.error for each in observers], q, "proved")


def paper_size(p: int, q: int) -> int:
    """The number of observers in the paper's bank."""
    return sum(math.comb(p, size) for size in subset_sizes(p, q))


class _Designer:
    def __init__(self, model: Model, grouped: bool, progress: Progress | None) -> None:
        self.model, self.grouped, self.progress = model, grouped, progress
        self.scaled = Scaled.of(matrices_of(model))
        self.p = len(model.sensors)
        self.done: dict[Subset, Observer | str] = {}

    def is_grouped(self, q: int) -> bool:
        return self.grouped or paper_size(self.p, q) > MAX_OBSERVERS

    def run(self) -> tuple[int, tuple[Observer, ...]] | None:
        """The bank for the model's q, or for the largest that has one if the model gives none."""
        asked = self.model.max_attacked
        return self._largest(asked or MAX_ATTACKED, asked or 1)

    def run_or_explain(self) -> tuple[int, tuple[Observer, ...]]:
        """As `run`, but raises DesignError, saying which sensor sets fail and why."""
        if found := self.run():
            return found
        q = self.model.max_attacked or 1
        if 2 * q < self.p:
            lines = [self._refusal(q, self._bank(q, MAX_LISTED + 1)[1])]
        else:
            lines = [f"max_attacked: a bank of observers for {q} needs {2 * q + 1} sensors."]
        if found := self._largest(q - 1, 1):
            lines.append(f"The largest max_attacked that works is {found[0]}.")
        else:
            narrow = ", or narrow the nonlinearities with `range`" * bool(self.model.nonlinearities)
            lines.append(
                "No max_attacked works, not even 1. Add sensors that see those states"
                + narrow
                + "."
            )
        if self.model.bounds == "known":
            lines.append("Without the option `grouped`, design builds whatever the sensors allow.")
        raise DesignError("\n".join(lines))

    def _largest(self, highest: int, lowest: int) -> tuple[int, tuple[Observer, ...]] | None:
        most_groups = self.scaled.most_groups()
        for q in range(min(highest, (self.p - 1) // 2), lowest - 1, -1):
            if self.is_grouped(q) and 2 * q + 1 > most_groups:
                continue
            members, failures = self._bank(q, 1)
            if not failures:
                return q, members
        return None

    def _bank(self, q: int, patience: int) -> tuple[tuple[Observer, ...], dict[Subset, str]]:
        """The bank's observers, or else up to `patience` of the sets that have none."""
        for subsets in self._layouts(q):
            # The sets that are sure to fail go first, and then the smallest.
            order = sorted(subsets, key=lambda s: (not self.scaled.unseen(list(s)).size, len(s)))
            hopeless = [s for s in order[:patience] if self.scaled.unseen(list(s)).size]
            failures: dict[Subset, str] = {}
            for subset, outcome in self._outcomes(hopeless or order):
                if isinstance(outcome, str):
                    failures[subset] = outcome
                    if len(failures) >= patience:
                        break
            if not failures:
                found = [self.done[subset] for subset in subsets]
                return tuple(each for each in found if isinstance(each, Observer)), {}
        return (), failures

    def _layouts(self, q: int) -> Iterator[list[Subset]]:
        if not self.is_grouped(q):
            sizes = subset_sizes(self.p, q)
            yield [subset for size in sizes for subset in combinations(range(self.p), size)]
            return
        for seed in range(GROUPINGS):
            yield sorted(map(tuple, grouping.split(self.scaled, 2 * q + 1, seed)))

    def _outcomes(self, subsets: list[Subset]) -> Iterator[tuple[Subset, Observer | str]]:
        """Each set's observer: one at a time, or on every core once that proves worth it."""
        pool: Iterator[Observer | str] | None = None
        try:
            for count, subset in enumerate(subsets, 1):
                if subset not in self.done and pool:
                    self.done[subset] = next(pool)
                elif subset not in self.done:
                    began = time.perf_counter()
                    self.done[subset] = design_observer(self.model, self.scaled, list(subset))
                    left = [list(each) for each in subsets[count:] if each not in self.done]
                    # The first also pays for imports, so it is no guide.
                    if count > 1 and (time.perf_counter() - began) * len(left) > WORTH_PROCESSES:
                        jobs = (delayed(design_observer)(self.model, self.scaled, s) for s in left)
                        pool = Parallel(n_jobs=-1, return_as="generator")(jobs)
                if self.progress:
                    self.progress(count, len(subsets))
                yield subset, self.done[subset]
        finally:
            with warnings.catch_warnings(action="ignore"):  # about the jobs given up
                del pool

    def _refusal(self, q: int, failures: dict[Subset, str]) -> str:
        if self.is_grouped(q):
            lines = [
                f"max_attacked: no way was found to split the sensors into {2 * q + 1} groups that "
                f"each have an observer. Each lasting motion needs {2 * q + 1} sensors that see it."
            ]
        else:
            lines = [
                f"max_attacked: {q} needs an observer for every set of {self.p - 2 * q} or more "
                "sensors, and these have none:"
            ]
        for subset, reason in list(failures.items())[:MAX_LISTED]:
            names = [self.model.sensors[i].name for i in subset]
            lines.append(f"  {', '.join(names[:12])}{', …' * (len(names) > 12)}: {reason}")
        return "\n".join(lines + ["  and more"] * (len(failures) > MAX_LISTED))
