"""Random faults on random plants, and how often the diagnosis tells their kind."""

from collections import Counter

import numpy as np
from scipy.signal import lfilter

from benchmarks.page import publish, table
from sensorjury.arrays import Array
from sensorjury.model import Sensor
from sensorjury_service.report.diagnosis import diagnose

KINDS = ("offset", "drift", "stuck", "noisy", "spikes", "gain")


def spoiled(rng: np.random.Generator, kind: str, honest: Array, noise: float) -> Array:
    """The readings that a fault makes of honest ones. It is 4 to 100 times their noise."""
    steps, size = len(honest), float(noise * 4 * 25 ** rng.random() * rng.choice([-1, 1]))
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
        heights: Array = rng.uniform(0.7, 1.3, steps) * rng.choice([-1, 1], steps)
        return honest + 3 * size * hit * heights
    return honest * float(np.clip(1 + size / honest.std() * rng.uniform(0.5, 1), 0.3, 3))


def random_case(
    rng: np.random.Generator, kind: str
) -> tuple[Sensor, Array, Array, int, int] | None:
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
    sensor = Sensor.model_validate({"name": "S", "C": [1], "noise": 3 * scale, "period": period})
    return sensor, readings * scale, expected * scale, int(named), window


def tally(seed: int, count: int) -> Counter[tuple[str, str]]:
    """How often each (true kind, diagnosed kind) came."""
    rng, found = np.random.default_rng(seed), Counter[tuple[str, str]]()
    for kind in KINDS * count:
        if case := random_case(rng, kind):
            found[kind, diagnose(*case).kind] += 1
    return found


def main() -> None:
    found, columns = tally(seed=2026, count=1000), (*KINDS, "unknown")
    total, right = found.total(), sum(found[kind, kind] for kind in KINDS)
    unknown = sum(found[kind, "unknown"] for kind in KINDS)
    rows = [[kind, *(found[kind, said] for said in columns)] for kind in KINDS]
    publish(
        "diagnosis",
        f"""
## The kind of a fault

`python -m benchmarks.diagnosis` simulates faults of the six kinds that the diagnosis knows.
They are 4 to 100 times the noise and 20 to 1,000 samples long, in any unit. Some have missing or
rounded readings, a plant at rest, or angles, and gain errors are put only on plants that swing.

Of {total:,} faults, {right / total:.1%} were given the right kind, {unknown / total:.1%} `unknown`,
and {1 - (right + unknown) / total:.1%} a wrong kind.
Each row is a true kind, and each column a diagnosis.

{table(["", *columns], rows)}
""",
    )


if __name__ == "__main__":
    main()
