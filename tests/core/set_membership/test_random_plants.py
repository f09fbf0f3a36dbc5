"""The set-membership test's promises, on random plants.

For a longer search: SEEDS=300 pytest tests/core/set_membership/test_random_plants.py
"""

import math
import os

import numpy as np
import pytest

from sensorjury import Monitor
from sensorjury.events import AlarmEvent, WindowEvent
from tests.core.set_membership.random_plants import monitor_of, random_case

SEEDS = int(os.environ.get("SEEDS", 12))
BATCH = 4


def rows_of(case, start, stop):
    rho = None if case.rho is None else case.rho[start:stop]
    return {"y": case.y[start:stop], "u": case.u[start:stop], "rho": rho}


def keeps_its_promises(case):
    """Returns the windows, and each bound of the estimate."""
    monitor, events, bounds = monitor_of(case.model), [], []
    for start in range(0, len(case.y), BATCH):
        events += monitor.feed(**rows_of(case, start, start + BATCH))
        estimate = monitor.view().estimate
        if estimate is None:  # the sets start again after a lie that looked like leaving a range
            assert case.at_fault and any(getattr(event, "outside", ()) for event in events[-3:])
            continue
        for name, value in zip(case.model.states, case.states[start + BATCH - 1], strict=True):
            error = estimate.state[name] - value
            error = math.remainder(error, math.tau) if name == "a" else error
            assert abs(error) <= estimate.bound[name], f"{name} after sample {start}"
        bounds += estimate.bound.values()
    for event in events:
        assert set(event.isolated) <= case.at_fault
        if isinstance(event, AlarmEvent):
            assert case.at_fault and event.seq >= case.onset
        elif event.detected:
            assert case.at_fault and case.at_fault <= set(event.suspects)
        elif not case.at_fault:
            assert not event.outside
    return [event for event in events if isinstance(event, WindowEvent)], bounds


def checked(seeds, failing):
    windows, bounds = [], []
    for seed in seeds:
        try:
            more_windows, more_bounds = keeps_its_promises(random_case(seed, failing))
        except AssertionError as error:
            error.add_note(f"The seed is {seed}.")
            raise
        windows += more_windows
        bounds += more_bounds
    return windows, bounds


def test_honest_plants_raise_no_alarm():
    windows, bounds = checked(range(SEEDS), failing=False)
    assert sum(window.status == "ok" for window in windows) > len(windows) / 2
    assert np.median(bounds) < 0.5


def test_no_honest_sensor_is_isolated():
    windows, _ = checked(range(SEEDS, 2 * SEEDS), failing=True)
    proofs = [window for window in windows if window.isolated and window.evidence == "proved"]
    assert len(proofs) > len(windows) / 20


@pytest.mark.parametrize("seed", [1, 2, 3, 5])
def test_batches_and_snapshots_within_a_window_change_nothing(seed):
    case = random_case(seed, failing=True)
    at_once = monitor_of(case.model)
    events, validation = at_once.validate(**rows_of(case, 0, None))
    monitor, singly, expected = monitor_of(case.model), [], []
    for row in range(len(case.y)):
        if row % 13 == 0:
            monitor = Monitor.restore(monitor.bank, monitor.snapshot())
        more, validated = monitor.validate(**rows_of(case, row, row + 1))
        singly += more
        expected.append(validated.expected[0])
    assert singly == events and monitor.snapshot() == at_once.snapshot()
    np.testing.assert_array_equal(expected, validation.expected)
