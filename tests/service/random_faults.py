"""Random faults on random plants, for the diagnosis. `python -m` of this prints how it fares."""

from collections import Counter

import numpy as np
from scipy.signal import lfilter

from sensorjury.model import Sensor
from sensorjury_service.report.diagnosis import diagnose

KINDS = ("offset", "drift", "stuck", "noisy", "spikes", "gain")


def spoiled(rng, kind, honest, noise):
    """The readings that a fault makes of honest ones. It is 4 to 100 times their noise."""
    steps, size = len(honest), noise * 4 * 25 ** rng.random() * rng.choice([-1, 1])
    if kind == "offset":
        return honest + size
    if kind == "drift":
        return honest + 2 * size * np.arange(1, steps + 1) / steps
    if kind == "stuck":
        return np.full(steps, honest[0] + size * rng.integers(2))
    if kind == "noisy":
        return honest + size * rng.normal(size=steps)
    if kind == "spikes":
        hit = rng.random(steps) < rng.uniform(0.01, 0.12)
        hit[0] = True
        return honest + 3 * size * hit * rng.uniform(0.7, 1.3, steps) * rng.choice([-1, 1], steps)
    return honest * (1 + size / honest.std() * rng.uniform(0.5, 1)).clip(0.3, 3)


def random_case(rng, kind):
    """The arguments of `diagnose`, or None if the fault is too small to raise an alarm."""
    window, scale = int(rng.choice([5, 10, 20, 50])), 10 ** rng.uniform(-6, 6)
    before, length = (int(10 ** rng.uniform(*span)) for span in ((1.7, 3), (1.3, 3)))
    steps = before + length + 2 * window * rng.integers(2)  # half are still open
    at_rest, is_angle = (kind != "gain" and rng.random() < 0.2 for _ in range(2))
    pace = 1 / rng.uniform(3, length / 4) if kind == "gain" else 10 ** rng.uniform(-2.5, -0.7)
    swing = 0 if at_rest else 10 ** rng.uniform(1.3, 2.5)
    truth = swing * np.sin(pace * np.arange(steps) + rng.uniform(0, 7)) + rng.uniform(-200, 200)
    memory = rng.uniform(0, 0.95)  # the expected value has a slow error of its own
    expected = truth + lfilter([0.5 * (1 - memory**2) ** 0.5], [1, -memory], rng.normal(size=steps))
    readings = truth + (
        rng.normal(size=steps) if rng.random() < 0.5 else rng.uniform(-1.7, 1.7, steps)
    )
    fault = slice(before, before + length)
    readings[fault] = spoiled(rng, kind, readings[fault], 1)
    if rng.random() < 0.3:
        digit = rng.uniform(0.5, 4)
        readings = np.round(readings / digit) * digit
    readings[rng.random(steps) < rng.choice([0, 0, 0.05, 0.3])] = np.nan
    beyond = np.flatnonzero(np.abs(readings - expected)[fault] > 5)
    if not len(beyond):
        return None
    named = min(before + beyond[0] + rng.integers(2 * window), steps - 1)
    period = None
    if is_angle:
        period, turn = 3600 * scale, rng.choice([0, truth[before]])
        readings, expected = (readings - turn) % 3600, (expected - turn) % 3600
    sensor = Sensor(name="S", C=(1,), noise=3 * scale, period=period)
    return sensor, readings * scale, expected * scale, int(named), window


def tally(seed, count):
    """How often each (true kind, diagnosed kind) came."""
    rng, found = np.random.default_rng(seed), Counter()
    for kind in KINDS * count:
        if case := random_case(rng, kind):
            found[kind, diagnose(*case).kind] += 1
    return found


if __name__ == "__main__":
    found, columns = tally(seed=2026, count=1000), (*KINDS, "unknown")
    print(f"{'':8}", *(f"{kind:>8}" for kind in columns))
    for kind in KINDS:
        print(f"{kind:8}", *(f"{found[kind, said]:8}" for said in columns))
