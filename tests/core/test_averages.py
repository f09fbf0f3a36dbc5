"""The means of residuals: their limits are reached and never passed, and they see smaller lies."""

from functools import cache

import numpy as np
import pytest

from sensorjury import Bank, BankError, InputError, Monitor
from sensorjury.model import matrices_of
from sensorjury.proved import AVERAGED
from sensorjury_design import Attack, design, simulate, verify
from sensorjury_design.certificate import Solution
from sensorjury_design.detectability import detectability_of
from sensorjury_design.limits import Response
from tests.core.plants import (
    SEEDS,
    alarms,
    punch_holes,
    random_bank,
    share_isolated,
    watch,
    windows,
    worst_run,
)

LINEAR = [0, 2, 4, 6, 7, 9]


def with_averages(bank, averages_of):
    members = [m.replace(limits=m.limits.replace(averages=averages_of(m))) for m in bank.members]
    return bank.replace(**{"groups" if bank.groups else "observers": members})


@cache
def averaged_bank(seed):
    """A random bank with averages, even if `design` found them not worth keeping."""
    bank = random_bank(seed)
    plant, names = matrices_of(bank.model), bank.model.sensor_names
    return with_averages(
        bank, lambda m: Response.of(plant, Solution.of(m, names)).limits(None, True).averages
    )


def sharpest_means(bank, count):
    """As (observer, sensor, samples): those whose limits are furthest below the residual's."""
    shares = np.array([np.divide(m.limits.averages, m.limits.residuals) for m in bank.members])
    return [
        (bank.members[o], i, samples)
        for k, samples in enumerate(AVERAGED)
        for o, i in np.transpose(np.unravel_index(shares[:, k].argsort(None), shares[:, k].shape))[
            :count
        ]
    ]


@pytest.mark.parametrize("seed", LINEAR)
def test_the_worst_noise_reaches_the_limit_of_a_mean_and_does_not_pass_it(seed):
    bank = averaged_bank(seed)
    tighter = with_averages(bank, lambda m: 0.98 * np.array(m.limits.averages))
    with pytest.raises(BankError, match=r"limits\.averages is lower"):
        verify(tighter)
    for aim in sharpest_means(bank, 1):
        _, u, y = worst_run(bank, np.random.default_rng(0), 800, 400, aims=[aim] * 2)
        assert not any(event.evidence for event in watch(bank, y, u))
        assert windows(watch(tighter, y, u))[-1].detected


@pytest.mark.parametrize("seed", SEEDS)
def test_no_mean_proves_a_lie_through_holes_pinned_readings_and_new_runs(seed):
    bank, random = averaged_bank(seed), np.random.default_rng(1)
    aims = sharpest_means(bank, 4) * 8
    _, u, y = worst_run(bank, random, 48 * len(aims), 48, aims=aims)
    spans = np.quantile(y, [0.02, 0.98], axis=0).T
    sensors = [s.replace(range=span) for s, span in zip(bank.model.sensors, spans, strict=True)]
    pinning = bank.replace(model=bank.model.replace(sensors=sensors))
    events = watch(pinning, y.clip(*spans.T), u)
    for share in (0.003, 0.03):
        events += watch(bank, *punch_holes(random, y, u, share))
        events += watch(bank, np.where(random.random(y.shape) < share, np.nan, y), u)
    monitor = Monitor(bank)
    for start in range(0, len(y), 192):
        rows = slice(start, start + 192 - random.integers(20))
        events += monitor.feed(y[rows], u[rows], run=str(start), seq=0)
    assert not [event for event in windows(events) if event.evidence == "proved"]


def test_a_steady_bias_of_3_on_y4_is_isolated_only_with_averages(sine_bank):
    plain = with_averages(sine_bank, lambda _: None)
    _, u, y = simulate(sine_bank.model, 5200, attacks=[Attack("y4", "bias", 3, 200)])
    assert share_isolated(watch(sine_bank, y, u), ("y4",)) > 0.9
    assert share_isolated(watch(plain, y, u), ("y4",)) < 0.1
    assert detectability_of(sine_bank).isolated[3] < detectability_of(plain).isolated[3] / 2
    assert (sine_bank.format, plain.format) == (2, 1)


def test_a_window_shorter_than_a_block_keeps_the_alarm_open(sine_bank):
    bank = sine_bank.replace(model=sine_bank.model.replace(window=2))
    bias = detectability_of(bank).isolated[3]
    _, u, y = simulate(bank.model, 600, attacks=[Attack("y4", "bias", bias, 200)])
    events = watch(bank, y, u)
    assert share_isolated(events, ("y4",), after=300) == 1
    assert not [event for event in alarms(events) if event.seq >= 300]


def test_a_snapshot_in_the_middle_of_a_block_carries_the_means(sine_bank, tmp_path):
    sine_bank.save(tmp_path / "bank.json")
    _, u, y = simulate(sine_bank.model, 400, attacks=[Attack("y4", "bias", 3, 200)])
    monitor = Monitor(sine_bank)
    monitor.feed(y[:229], u[:229])
    restored = Monitor.restore(Bank.load(tmp_path / "bank.json"), monitor.snapshot())
    assert restored.feed(y[229:], u[229:]) == monitor.feed(y[229:], u[229:])
    assert restored.alarm.isolated == ("y4",)


def test_there_are_no_averages_where_they_gain_nothing_or_the_bounds_are_fitted(tank_bank):
    assert tank_bank.format == 1
    bank = averaged_bank(0)
    fitted = bank.model.replace(bounds="estimated")
    assert not any(member.limits.averages for member in design(fitted).members)
    absurd = with_averages(bank, lambda m: 0 * np.array(m.limits.averages))
    _, u, y = simulate(bank.model, 400)
    assert any(event.evidence for event in watch(absurd, y, u))
    assert not any(event.evidence for event in watch(absurd.replace(model=fitted), y, u))


def test_averages_of_the_wrong_shape_are_refused(sine_bank):
    with pytest.raises(InputError, match="do not match the model"):
        with_averages(sine_bank, lambda m: m.limits.averages[:1])
