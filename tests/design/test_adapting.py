"""A fitted bank on plants that change: what it learns, what it never learns, and what it says."""

import math
from functools import cache

import numpy as np
import pytest

from sensorjury import Bank, BankError, InputError, Monitor
from sensorjury_design import calibrate, design, fit
from tests.core.plants import alarms, windows
from tests.design.exports import wander

TRAIN, N, NOISE = 4000, 10, 0.1
NAMES = tuple("abcde")


def plant(rows, kind="five", seed=0):
    """Honest readings, with a noise of 0.1, of quantities whose spread is 3."""
    random = np.random.default_rng(seed)
    x = 3 * wander(random, 0.98, rows, 2)
    reads = {"five": [0] * 5, "four": [0] * 4, "three": [0] * 3, "pair": [0, 0, 0, 1, 1]}[kind]
    return 20 + x[:, reads] + random.normal(0, NOISE, (rows, len(reads)))


@cache
def calibrated(kind="five", tolerance=None, fixed=False):
    y = plant(TRAIN, kind, seed=100)
    names = NAMES[: y.shape[1]]
    tolerances = dict.fromkeys(names, tolerance) if tolerance else None
    model = fit(y, sensors=names, window=N, tolerances=tolerances).model
    return calibrate(design(model), y, fixed=fixed)


def watch(y, **bank):
    monitor = Monitor(calibrated(**bank).bank)
    return monitor, monitor.feed(y)


def drifts(events):
    return [event for event in events if event.type == "drift"]


def named(events):
    return {name for event in alarms(events) for name in event.isolated}


def test_a_good_recording_gives_no_warning_and_a_quiet_year():
    assert calibrated().warnings == ()
    _, events = watch(plant(50_000))
    assert len(alarms(events)) <= 2 * 5  # one in a thousand windows
    assert not drifts(events)
    assert not any(window.weak for window in windows(events))


def test_the_printed_step_is_named_and_a_third_of_it_is_not():
    steps = calibrated().steps
    assert all(NOISE < step < 4 * NOISE for step in steps)
    for factor, least, most in ((1.15, 0.75, 1), (1 / 3, 0, 0.1)):
        found = []
        for seed in range(20):
            y, i = plant(400, seed=seed), seed % 5
            y[300:, i] += factor * steps[i]
            found.append(NAMES[i] in named(watch(y)[1]))
        assert least <= np.mean(found) <= most


@pytest.mark.parametrize("fixed", [False, True])
def test_relations_that_move_with_the_seasons_alarm_only_a_fixed_bank(fixed):
    y = plant(40_000)
    y += np.outer(np.sin(np.arange(len(y)) / 6000), [0.4, -0.3, 0.1, -0.5, 0.25])
    y[39_000:, 1] += 1
    monitor, events = watch(y, fixed=fixed)
    early = [event for event in alarms(events) if event.seq < 39_000]
    assert bool(early) == fixed
    assert fixed or monitor.alarm.isolated == ("b",)


@pytest.mark.parametrize("size", [-2, 30])
def test_a_sudden_fault_is_never_learnt_away_and_its_size_is_told(size):
    y = plant(30_000)
    y[1003:28_000, 2] += size
    monitor = Monitor(calibrated().bank)
    events = monitor.feed(y[:27_000])
    assert {window.isolated for window in windows(events)[102:]} == {("c",)}
    (raised,) = alarms(events)
    assert raised.errors == {"c": pytest.approx(size, abs=4 * NOISE)}
    assert monitor.alarm.errors == {"c": pytest.approx(size, abs=2 * NOISE)}
    liar = monitor.view().sensors[2]
    assert liar.expected == pytest.approx(y[26_999, 2] - size, abs=4 * NOISE)
    (cleared,) = alarms(monitor.feed(y[27_000:]))
    assert (cleared.state, cleared.seq < 28_000 + 4 * N) == ("cleared", True)


def test_a_fault_ends_although_the_relation_moved_while_it_lasted():
    y = plant(30_000)
    y[:, 2] += np.linspace(0, 1, len(y))
    y[1000:25_000, 2] += 3
    cleared = alarms(watch(y)[1])[-1]
    assert (cleared.state, 25_000 < cleared.seq < 25_000 + 8 * N) == ("cleared", True)


def test_a_small_sudden_fault_goes_on_as_a_drift_finding_until_it_ends():
    y = plant(12_000)
    y[1000:10_000, 0] += 0.28
    monitor = Monitor(calibrated().bank)
    events = monitor.feed(y[:10_000])
    raised, cleared = alarms(events)
    assert (raised.isolated, cleared.state) == (("a",), "cleared")
    assert drifts(events)[0].seq < cleared.seq
    assert {event.sensor for event in drifts(events)} == {"a"}
    assert drifts(events)[-1].state != "cleared"
    assert monitor.view().sensors[0].drift == pytest.approx(0.28, abs=0.05)
    later = monitor.feed(y[10_000:])
    assert (alarms(later), drifts(later)[-1].state) == ([], "cleared")


def test_two_sensors_that_drift_are_reported_with_their_sizes_and_raise_no_alarm():
    y = plant(40_000)
    y += np.outer(np.linspace(0, 1, len(y)), [0, 3, 0, -1.5, 0])
    monitor, events = watch(y)
    assert not alarms(events)
    last = {event.sensor: event.error for event in drifts(events)}
    assert last == {"b": pytest.approx(3, rel=0.12), "d": pytest.approx(-1.5, rel=0.12)}
    assert [s.drift for s in monitor.view().sensors] == pytest.approx([0, 3, 0, -1.5, 0], abs=0.1)
    successor = Monitor.take_over(calibrated(fixed=True).bank, monitor.snapshot())
    assert [event.state for event in drifts(successor.feed(plant(N)))] == ["cleared"] * 2


@pytest.mark.parametrize("kind", ["three", "five"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("samples", [60, 200, 700, 2500, 10_000, 60_000])
def test_a_ramp_of_any_slowness_alarms_before_twice_the_tolerance(samples, sign, kind):
    """`samples` is the time that the ramp takes to reach the tolerance."""
    assert calibrated(kind, 0.5).warnings == ()
    y = plant(500 + 3 * samples, kind)
    error = sign * 0.5 * np.maximum(np.arange(len(y)) - 500, 0) / samples
    y[:, 1] += error
    monitor, events = watch(y, kind=kind, tolerance=0.5)
    raised = alarms(events)[0]
    assert 0.8 * 0.5 < abs(error[raised.seq]) < 2 * 0.5
    assert raised.errors == {"b": pytest.approx(error[raised.seq], abs=0.15)}
    assert (named(events), monitor.alarm.isolated) == ({"b"}, ("b",))


@pytest.mark.parametrize("fixed", [False, True])
def test_an_error_within_the_tolerance_raises_no_alarm(fixed):
    y = plant(6000)
    y[1000:3000, 3] += 1.5
    y[4000:, 3] -= 2.6
    raised, *_ = alarms(watch(y, tolerance=2, fixed=fixed)[1])
    assert (4000 <= raised.seq < 4000 + 3 * N, raised.isolated) == (True, ("d",))
    assert raised.errors == {"d": pytest.approx(-2.6, abs=0.4)}


def test_a_tolerance_holds_for_a_bank_with_no_calibration_too():
    y = plant(2000)
    y[500:, 3] += 1.5
    y[1500:, 3] += 2
    raised = alarms(Monitor(design(calibrated(tolerance=2).bank.model)).feed(y))[0]
    assert (1500 <= raised.seq < 1500 + 3 * N, raised.isolated) == (True, ("d",))


def test_a_tolerance_that_cannot_be_kept_is_warned_of():
    assert "The tolerance of a is too small" in calibrated(tolerance=0.02).warnings[0]


@pytest.mark.parametrize(("first", "second", "delay"), [(3, -3, 0), (1.5, -10, 500), (2, 2, 500)])
def test_a_second_fault_is_named_whatever_q_was(first, second, delay):
    y = plant(3000, "four")
    y[1000:, 0] += first
    y[1000 + delay :, 2] += second
    monitor, events = watch(y, kind="four")
    assert (monitor.bank.max_attacked, named(events)) == (1, {"a", "c"})
    assert [s.state for s in monitor.view().sensors] == ["isolated", "trusted"] * 2


@pytest.mark.parametrize(("kind", "gone"), [("pair", None), ("three", 2)])
def test_of_two_that_only_check_each_other_both_are_suspects(kind, gone):
    y, (liar, other) = plant(6000, kind), (3, 4) if kind == "pair" else (0, 1)
    if gone:
        y[500:, gone] = math.nan
    y[1000:, liar] += 2
    monitor, events = watch(y, kind=kind)
    assert not named(events)
    assert monitor.alarm.suspects == (NAMES[liar], NAMES[other])
    assert not gone or windows(events)[80].weak == ("a", "b")


@pytest.mark.parametrize("size", [1, 20])
def test_when_the_plant_itself_changes_nobody_is_named(size):
    y = plant(8000)
    y[1000:5000] += size * np.array([0.6, -0.9, 0.1, 1.3, -0.4])
    y[7000:, 4] += 1
    monitor, events = watch(y)
    assert "unexplained" in {window.status for window in windows(events)[100:104]}
    assert not named([event for event in alarms(events) if event.seq < 7000])
    assert {window.status for window in windows(events)[200:500]} == {"ok"}
    assert monitor.alarm.isolated == ("e",)


@pytest.mark.parametrize("size", [1, 20])
def test_a_change_of_the_plant_is_seldom_laid_on_a_sensor_whatever_its_shape(size):
    """It can be, where by chance one or two sensors make up nearly all of it."""
    blamed = []
    for seed in range(30):
        y = plant(2000, seed=seed)
        y[1000:] += size * np.random.default_rng(seed).permutation(
            np.linspace(-1, 1, 5) + seed / 100
        )
        blamed.append(bool(named(watch(y)[1])))
    assert np.mean(blamed) <= 0.1


@pytest.mark.parametrize("value", [0, 7999, -1e308])
def test_a_gross_fault_alarms_within_three_samples_and_a_spike_never(value):
    y = plant(3000)
    y[504:506, 1] = y[1002:2000, 1] = value
    raised, cleared = alarms(watch(y)[1])
    assert (raised.seq, raised.isolated, raised.evidence) == (1004, ("b",), "calibrated")
    assert cleared.seq < 2000 + 4 * N


@pytest.mark.parametrize(("fault", "delay"), [("stuck", 5), ("noisy", 5), ("a little noisy", 30)])
def test_a_sensor_that_is_stuck_or_noisy_is_named_for_as_long_as_it_is(fault, delay):
    y = plant(5000)
    noise = np.random.default_rng(1).normal(0, (20 if fault == "noisy" else 7) * NOISE, 3000)
    y[1000:4000, 3] = y[1000, 3] if fault == "stuck" else y[1000:4000, 3] + noise
    raised, cleared = alarms(watch(y)[1])
    assert (raised.isolated, raised.seq < 1000 + delay * N) == (("d",), True)
    assert 4000 < cleared.seq < 4000 + 12 * N


def test_rounded_readings_at_rest_are_not_stuck_and_the_plant_may_start_again():
    def rounded(rows, seed):
        y = plant(rows, "three", seed)
        return np.round(y.mean(axis=1, keepdims=True) + (y - y.mean(axis=1, keepdims=True)) / 4, 1)

    train = rounded(TRAIN, 1)
    bank = calibrate(design(fit(train, sensors=list("abc"), window=N).model), train).bank
    y = rounded(30_000, 2)
    flicker = np.random.default_rng(0).integers(0, 2, (28_000, 3)) * [0, 0.1, 0.1]
    y[1000:29_000] = np.round(y[1000, 0] + flicker, 1)
    assert not alarms(Monitor(bank).feed(y))


@pytest.mark.parametrize("after", [3, 25, 600])
def test_accepting_takes_the_offset_as_right_at_once_and_the_sensor_is_still_watched(after):
    y = plant(9000)
    y[1000:, 1] += 4
    y[8000:, 1] += 0.6
    monitor = Monitor(calibrated().bank)
    monitor.feed(y[: 1000 + after])
    (cleared,) = monitor.accept("b", "night shift")
    assert (cleared.state, cleared.by, monitor.alarm) == ("cleared", "night shift", None)
    seen = monitor.view().sensors[1]
    assert (seen.state, seen.expected) == ("trusted", pytest.approx(seen.reading, abs=4 * NOISE))
    monitor = Monitor.restore(monitor.bank, monitor.snapshot())
    quiet = monitor.feed(y[1000 + after : 8000])
    assert (alarms(quiet), drifts(quiet)) == ([], [])
    assert named(monitor.feed(y[8000:])) == {"b"}


def test_accepting_a_drift_past_its_tolerance_starts_its_count_again():
    y = plant(20_000)
    y[:, 0] += np.minimum(np.linspace(0, 1.6, len(y)), 0.8)
    monitor = Monitor(calibrated(tolerance=0.5).bank)
    monitor.feed(y[:12_000])
    assert [(e.type, e.state) for e in monitor.accept("a", "me")] == [
        ("alarm", "cleared"),
        ("drift", "cleared"),
    ]
    assert {event.type for event in monitor.feed(y[12_000:])} == {"window"}
    assert abs(monitor.view().sensors[0].drift) < NOISE


def test_what_cannot_be_accepted_is_refused_and_changes_nothing():
    monitor, _ = watch(plant(100), fixed=True)
    before = monitor.snapshot()
    with pytest.raises(InputError, match="does not adapt"):
        monitor.accept("a", "me")
    with pytest.raises(InputError, match="no sensor 'z'"):
        monitor.accept("z", "me")
    assert monitor.snapshot() == before


def test_it_says_when_it_sees_less_than_it_did():
    y = plant(20_000)
    noise = np.random.default_rng(1).normal(size=y.shape)
    y += noise * np.linspace(0, 8 * NOISE, len(y))[:, None]
    monitor, events = watch(y)
    assert (named(events), drifts(events)) == (set(), [])
    assert (windows(events)[50].weak, windows(events)[-1].weak) == ((), NAMES)
    for seen, step in zip(monitor.view().sensors, calibrated().steps, strict=True):
        assert 3 * step < seen.sensitivity < 20 * step


def test_with_one_sensor_left_it_is_blind_and_after_a_gap_it_blames_nobody():
    y = plant(9000)
    y[1000:4000, 1:] = math.nan
    y[4000:] += [0.2, -0.2, 0.1, 0.25, -0.1]
    _, events = watch(y)
    assert {window.status for window in windows(events)[100:400]} == {"blind"}
    assert not alarms(events)


def test_readings_that_are_all_frozen_are_not_ok():
    y = plant(5000)
    y[1000:4000] = y[1000]
    _, events = watch(y)
    assert {window.status for window in windows(events)[103:400]} == {"blind"}
    assert (alarms(events), events[-1].status) == ([], "ok")


@pytest.mark.parametrize("level", [0, -9999, 1e308])
def test_after_a_long_upset_it_is_soon_as_sharp_as_before(level):
    y = plant(9000)
    y[1000:4000] = level * np.array([1, 0.3, -0.8, 0.6, -0.2]) + (y[1000:4000] - 20) / 10
    y[1000:4000] += np.array([0, 9, 0, -9, 5])
    y[4300:, 1] += 0.8
    monitor, events = watch(y)
    assert {window.status for window in windows(events)[410:430]} == {"ok"}
    assert monitor.alarm.isolated == ("b",)
    assert not drifts(events)


def test_holes_and_a_slow_sensor_are_no_fault_and_hide_none():
    y = plant(12_000)
    y[10_000:, 4] += 2
    y[np.random.default_rng(1).random(y.shape) < 0.1] = math.nan
    y[np.arange(len(y)) % 5 > 0, 4] = math.nan
    raised = alarms(watch(y)[1])[0]
    assert (raised.seq > 10_000, raised.isolated) == (True, ("e",))
    assert raised.errors["e"] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("sense", [1, -1])
def test_vanes_pass_north_and_one_that_slips_is_named(sense):
    random = np.random.default_rng(0)
    wind = np.cumsum(random.normal(0, 8, (TRAIN + 6000, 1)), axis=0)
    true = (
        wind * [1, sense, 1, 1] + np.array([0, 5, -10, 170]) + random.normal(0, 2, (len(wind), 4))
    )
    y = true % 360
    model = fit(y[:TRAIN], sensors=list("abcd"), angles=list("abcd"), window=N).model
    monitor = Monitor(calibrate(design(model), y[:TRAIN]).bank)
    assert not alarms(monitor.feed(y[TRAIN:-3000]))
    events = monitor.feed((y[-3000:] + np.array([0, 178, 0, 0])) % 360)
    assert [(event.state, event.isolated) for event in alarms(events)] == [("raised", ("b",))]
    assert abs(monitor.alarm.errors["b"]) == pytest.approx(178, abs=3)
    assert abs(math.remainder(monitor.view().sensors[1].expected - y[-1, 1], 360)) < 10


def test_batching_and_snapshots_change_nothing():
    y, random = plant(6000), np.random.default_rng(0)
    y[:, 0] += np.linspace(0, 1.2, len(y))
    y[1003:1500, 2] += 40
    y[2500:3300, 3] += 0.7
    y[random.random(y.shape) < 0.05] = math.nan
    whole, expected = watch(y, tolerance=0.5)
    pieces, events = Monitor(whole.bank), []
    for rows in np.split(y, np.sort(random.choice(len(y), 150, replace=False))):
        events += pieces.feed(rows)
        pieces = Monitor.restore(whole.bank, pieces.snapshot())
    assert {"a", "c", "d"} == named(expected)
    assert drifts(expected)
    assert events == expected
    assert (pieces.snapshot(), pieces.view()) == (whole.snapshot(), whole.view())


def test_only_a_bank_that_adapts_takes_the_new_format(tmp_path):
    bank, fixed = calibrated().bank, calibrated(fixed=True).bank
    assert (bank.format, fixed.format, fixed.adaptation) == (2, 1, None)
    bank.save(tmp_path / "bank.json")
    assert Bank.load(tmp_path / "bank.json") == bank
    wrong = bank.adaptation.replace(covariance=bank.adaptation.covariance[1:])
    bank.model_copy(update={"adaptation": wrong}).save(tmp_path / "bank.json")
    with pytest.raises(BankError, match="adaptation: does not match the model"):
        Bank.load(tmp_path / "bank.json")


@pytest.mark.parametrize("fixed", [False, True])
def test_an_offset_that_was_edited_by_hand_is_not_undone_in_silence(fixed):
    model = calibrated().bank.model
    edited = [s.replace(offset=s.offset + 0.5 * (s.name == "c")) for s in model.sensors]
    result = calibrate(design(model.replace(sensors=edited)), plant(TRAIN, seed=100), fixed=fixed)
    assert result.warnings[0].startswith("In this data c reads -0.5")


def test_short_data_is_warned_of_and_a_code_in_it_is_not_learnt_as_noise():
    y = plant(600, "three")
    y[20:300:4, 1] = -7999
    result = calibrate(design(fit(y[:300], sensors=list("abc"), window=N).model), y[:300])
    assert [warning for warning in result.warnings if "too short" in warning]
    y[400:, 1] += 1
    assert named(Monitor(result.bank).feed(y[300:])) == {"b"}
