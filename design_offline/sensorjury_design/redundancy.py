"""What the sensors allow, noise aside: whether a lasting fault can be named, and what would help.

A lie on a sensor is *not seen* if some lasting motion of the plant shows in that sensor's unit
alone, for then the lie can pass for that motion. It is only *detected* if some lasting motion shows
in its unit and in up to q others alone, for then those others could be the liars. Otherwise it is
*named*. The same holds for a free disturbance. Units and places are as in `sensorjury.hypotheses`.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import chain, combinations
from typing import Literal

import numpy as np

from sensorjury import Bank, Model
from sensorjury.hypotheses import units_of
from sensorjury_design.linearised import MOVED, Linearised, Places

Outcome = Literal["named", "detected", "not seen", "trusted"]

POINTS = 3  # at which equations are linearised, in case one lies where a limiter cuts a coupling


@dataclass(frozen=True)
class Addition:
    """One more sensor: a duplicate of the sensor `name`, or a direct one of the state `name`."""

    kind: Literal["sensor", "state"]
    name: str


@dataclass(frozen=True)
class Coverage:
    """What becomes of a lasting fault of one sensor or free disturbance.

    With the `cure`, a fault that is detected would be named, and one that is not seen would be
    detected. It is None if no single sensor does that.
    """

    outcome: Outcome
    confused_with: tuple[str, ...] = ()
    cure: Addition | None = None


@dataclass(frozen=True)
class Redundancy:
    coverage: tuple[Coverage, ...]  # for each sensor, and then each free disturbance
    unbounded: tuple[str, ...]  # the states that a fault can move any distance, unseen


def redundancy_of(bank: Bank) -> Redundancy:
    model = bank.model
    if bank.method == "observers":  # they exist only if any 2q sensors can be spared
        return Redundancy((Coverage("named"),) * len(model.sensors), ())
    return _best_analysis(model, bank.max_attacked, bank.method == "set_membership").redundancy()


def checks_anything(model: Model, *, with_dynamics: bool) -> bool:
    """Whether a lasting fault of at least one sensor or free disturbance can be detected."""
    return len(_best_analysis(model, 0, with_dynamics).hiding) < sum(map(len, units_of(model)))


def dynamics_check_more(model: Model) -> bool:
    """Whether the dynamics let some fault be named or detected that one sample does not."""
    q = model.max_attacked or 1
    return _best_analysis(model, q, True).shortfall() < _best_analysis(model, q, False).shortfall()


def _best_analysis(model: Model, q: int, with_dynamics: bool) -> "_Analysis":
    tried = []
    for seed in range(POINTS):
        plant = Linearised.of(model, with_dynamics=with_dynamics, seed=seed)
        tried.append(_Analysis(model, plant, q))
        if not tried[-1].hiding or (model.has_exact_matrices and not model.nonlinearities):
            break
    return min(tried, key=_Analysis.shortfall)


class _Analysis:
    """`hiding` gives, for each place that cannot be named, the least sets of at most q + 1 units
    within which some motion of that place stays, each with its number of units."""

    def __init__(self, model: Model, plant: Linearised, q: int) -> None:
        self.model, self.plant, self.q = model, plant, q
        self.units = units_of(model)
        self.hidden = cache(plant.hidden)
        self.hiding: dict[int, dict[Places, int]] = {}
        for count in range(1, q + 2):
            sets = (tuple(chain(*chosen)) for chosen in combinations(self.units, count))
            for removed, unchecked in plant.unchecked_in_one_sample(sets):
                self._note(removed, unchecked, count)

    def _note(self, removed: Places, unchecked: set[int], count: int) -> None:
        places = [place for place in unchecked if not self._hides_in_part_of(removed, place)]
        if places and self.plant.dynamic.any():
            moved = self.plant.moved(self.hidden(removed))
            places = [place for place in places if moved[place]]
        for place in places:
            self.hiding.setdefault(place, {})[removed] = count

    def _hides_in_part_of(self, removed: Places, place: int) -> bool:
        for known, count in self.hiding.get(place, {}).items():
            if count > self.q:
                break  # the sets come in order of size, and these are part of no other
            if set(known) <= set(removed):
                return True
        return False

    def shortfall(self) -> int:
        """How many checks are lacking, summed over the places."""
        return sum(self.q + 2 - min(sets.values()) for sets in self.hiding.values())

    def redundancy(self) -> Redundancy:
        model, cures = self.model, self._best_cures()
        names = (*model.sensor_names, *model.free_disturbances)
        coverage = [Coverage("trusted")] * len(names)
        for unit in self.units:
            for place in unit:
                rivals = sorted(set(chain(*self.hiding.get(place, ()))) - set(unit))
                if place not in self.hiding:
                    coverage[place] = Coverage("named")
                elif rivals:
                    confused_with = tuple(names[rival] for rival in rivals)
                    coverage[place] = Coverage("detected", confused_with, cures.get(place))
                else:
                    coverage[place] = Coverage("not seen", (), cures.get(place))
        return Redundancy(tuple(coverage), self._unbounded())

    def _unbounded(self) -> tuple[str, ...]:
        within_q = {s for sets in self.hiding.values() for s, n in sets.items() if n <= self.q}
        motions = np.hstack([self.hidden(removed) for removed in [(), *within_q]])
        parts = np.linalg.norm(motions, axis=1)
        return tuple(name for j, name in enumerate(self.model.states) if parts[j] > MOVED)

    def _best_cures(self) -> dict[int, Addition]:
        """For each place the addition that cures the most places, and of those the first."""
        model, plant = self.model, self.plant
        additions = [Addition("sensor", name) for name in model.sensor_names]
        additions += [Addition("state", name) for name in model.states]
        direct = np.eye(len(model.states), plant.C.shape[1])
        rows = np.vstack([plant.C[: len(model.sensors)], direct])

        def cures_of(place: int, sets: dict[Places, int]) -> list[int]:
            if 1 < min(sets.values()) <= self.q:
                return []  # the new sensor could be one of the liars
            sure = np.abs(rows @ plant.C[place]) > 1 - 1e-12  # they read just what it reads
            others = np.flatnonzero(~sure).tolist()
            for removed in sets:
                if not others:
                    break
                motions = self.hidden(removed)
                sees = np.linalg.norm(rows @ motions, axis=1) > MOVED
                others = [
                    k
                    for k in others
                    if sees[k] and not plant.moved(plant.still_hidden(motions, rows[k]))[place]
                ]
            return sorted([*np.flatnonzero(sure).tolist(), *others])

        cures = {place: cures_of(place, sets) for place, sets in self.hiding.items()}
        cured = Counter(chain(*cures.values()))
        return {
            place: additions[max(found, key=lambda k: (cured[k], -k))]
            for place, found in cures.items()
            if found
        }
