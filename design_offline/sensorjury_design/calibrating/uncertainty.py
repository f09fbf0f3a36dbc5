"""How far the mean residuals of honest sensors can move within the model's declared uncertainty.

Clean data shows one value of each uncertain parameter, and the model allows others. So the plant is
simulated with no noise, and with its parameters and bounded disturbances at the ends of their
ranges. That is a measurement, and no bound.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle, islice, product

import numpy as np

from sensorjury import Bank, InputError, Model
from sensorjury.arrays import Array
from sensorjury.mean_residuals import is_steady
from sensorjury.model.equations import equations_of
from sensorjury_design.calibrating.rehearsals import Data, Run
from sensorjury_design.simulation import Recording, Simulation

# More runs, and longer ones, visit more of the plant's operating points, and take longer.
FEWEST_RUNS, MOST_RUNS = 8, 16
WINDOWS = 6  # in each run
LONGEST_WINDOW = 50  # the mean of a longer one moves no further
MARGIN = 1.25  # for the operating points that no run has visited
NEGLIGIBLE = 1e-6  # of a noise bound or of a range, where the model file does not take zero


def allowance_for(bank: Bank, center: Array) -> Array | None:
    """[hypothesis, sensor]: what to add to each limit about `center`, in noise bounds. It is None
    if most of the simulations had no window that could be judged."""
    model = bank.model.replace(window=min(bank.model.window, LONGEST_WINDOW))
    count = len(equations_of(model).uncertain) + sum(bool(d.range) for d in model.disturbances)
    if not count:
        return np.zeros(center.shape)
    proof = Bank(model=model, method=bank.method)
    runs = [
        list(_means(proof, _plant_at(model, ends), seed))
        for seed, ends in enumerate(_corners(count))
    ]
    if 2 * sum(map(bool, runs)) < len(runs):
        return None
    reach = np.nan_to_num(np.abs([means for run in runs for means in run])).max(axis=0)
    # The clean data's own parameters may have taken the center towards one end already.
    return np.asarray(MARGIN * reach + np.minimum(np.abs(center), reach))


def _corners(count: int) -> Array:
    """[run, uncertain quantity]: −1 or 1. All combinations if they are few, and else some."""
    if count <= math.log2(MOST_RUNS):
        corners = cycle(product((-1.0, 1.0), repeat=count))
        return np.array(list(islice(corners, max(2**count, FEWEST_RUNS))))
    return np.random.default_rng(0).choice([-1.0, 1.0], (MOST_RUNS, count))


def _plant_at(model: Model, ends: Array) -> Model:
    """The model with nothing uncertain, and next to no noise."""
    keys, signs = model.to_dict(), iter(ends.tolist())
    for name, (value, uncertainty) in equations_of(model).uncertain.items():
        keys["parameters"][name] = value + next(signs) * uncertainty
    for j, disturbance in enumerate(model.disturbances):
        if disturbance.range:
            low, high = disturbance.range
            sliver = NEGLIGIBLE * (high - low)
            span = [low, low + sliver] if next(signs) < 0 else [high - sliver, high]
            keys["disturbances"][j]["range"] = span
    for sensor in keys["sensors"]:
        sensor["sigma" if "sigma" in sensor else "noise"] *= NEGLIGIBLE
    keys.pop("process_noise", None)
    return Model.from_dict(keys)


def _means(bank: Bank, plant: Model, seed: int) -> Iterator[Array]:
    """Those of each window that can be judged, for as long as the plant can be simulated."""
    model, parts = bank.model, list[Recording]()
    with suppress(InputError):
        simulation = Simulation(plant, seed)
        while len(parts) < WINDOWS and not simulation.left_range:
            parts.append(simulation.advance(model.window))
    if not parts:
        return
    x, u, y = (np.vstack(each) for each in zip(*parts, strict=True))
    data = Data(y, u, x[:0])
    run = Run(bank, data)
    for verdict in run.verdicts(data, len(parts)):
        conflicted = verdict.finding and verdict.finding.evidence
        if is_steady(verdict, model.window, model) and not conflicted:
            yield np.asarray(run.test.residuals())
