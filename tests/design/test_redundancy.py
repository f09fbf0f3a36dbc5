"""Plants whose sensors are uneven: the method they get, and whether what is said of them holds."""

import math
from itertools import combinations

import numpy as np
import pytest

from sensorjury import BankError, Model, Monitor
from sensorjury_design import DesignError, assembly, design, enclosures, simulate, verify
from sensorjury_design.redundancy import Addition, Coverage, redundancy_of
from sensorjury_design.sizes import sizes_of
from tests.core.plants import windows
from tests.design.test_design import two_levels
from tests.support import EXAMPLES


def example(stem, *dropped, **changes):
    model = Model.load(EXAMPLES / f"{stem}.yaml")
    return model.replace(sensors=[s for s in model.sensors if s.name not in dropped], **changes)


def balance(rows, **keys):
    """States with no dynamics, and a sensor for each row of C."""
    states = [{"name": f"x{j}", "range": [-1e4, 1e4]} for j in range(len(rows[0]))]
    sensors = [{"name": f"s{i}", "C": row, "noise": 1} for i, row in enumerate(rows)]
    plant = {"name": "balance", "sample_time": 1, "window": 5, "states": states}
    return Model.from_dict({**plant, "sensors": sensors, **keys})


def changed(model, **by_sensor):
    return model.replace(sensors=[s.replace(**by_sensor.get(s.name, {})) for s in model.sensors])


def coverage_of(model):
    names = model.sensor_names + model.free_disturbances
    return dict(zip(names, redundancy_of(design(model)).coverage, strict=True))


def outcomes_of(model):
    return [each.outcome for each in coverage_of(model).values()]


def with_sensor(model, addition):
    if addition.kind == "sensor":
        added = model.sensors[model.sensor_names.index(addition.name)].replace(device=None)
    else:
        added = balance([[1]]).sensors[0]
        added = added.replace(C=[float(name == addition.name) for name in model.states])
    return model.replace(sensors=[*model.sensors, added.replace(name="added")])


@pytest.mark.parametrize(
    ("model", "method", "q"),
    [
        (two_levels(0, 0, 0, 1, 1), "set_membership", 1),
        (two_levels(0, 0, 0, 1, 1, 1, max_attacked=2), "set_membership", 2),
        (two_levels(*[0] * 5, *[1] * 40), "observers", 2),
        (example("flow-network", max_attacked=None), "parity", 1),
        (example("reactor"), "set_membership", 1),
    ],
)
def test_the_method_and_q_are_what_the_sensors_allow(model, method, q):
    bank = design(model)
    assert (bank.method, bank.max_attacked) == (method, q)


def test_a_large_plant_gets_parity_unless_its_dynamics_check_more(monkeypatch):
    monkeypatch.setattr(assembly.grouping, "split", None)  # counting alone rules the groups out
    n = 20
    rows = np.vstack([np.eye(n), np.eye(n), np.eye(n)[1:]])
    keys = {"states": [f"x{j}" for j in range(n)], "process_noise": np.ones(n)}
    assert design(balance(rows, A=np.eye(n), **keys)).method == "parity"
    stable = changed(balance(rows, A=0.5 * np.eye(n), **keys), s1={"device": "rack"})
    assert design(stable).method == "set_membership"


def test_trusted_sensors_keep_the_papers_observers_for_pi():
    model = changed(two_levels(0, 0, 0, 1, 1, 1), s0={"trusted": True})
    bank = design(model)
    assert (bank.method, len(bank.observers)) == ("set_membership", 22)
    assert not design(changed(two_levels(0, 0, 0, 1, 1), s0={"trusted": True})).observers


@pytest.mark.parametrize(
    ("model", "options", "complaint"),
    [
        (balance(np.eye(3)), {}, "none is checked by another sensor"),
        (changed(balance([[1]]), s0={"trusted": True}), {}, "all are trusted"),
        (balance([[1]] * 60, max_attacked=4), {}, "too large.*lower max_attacked"),
        (example("reactor"), {"grouped": True}, "only a bank of observers has groups"),
        (two_levels(0, 0, 0, 1, 1), {"grouped": True}, "Without the option `grouped`"),
        (example("reactor"), {"gains": "simulated"}, "no π for simulated gains"),
    ],
)
def test_a_refusal_gives_the_cure(model, options, complaint):
    with pytest.raises(DesignError, match=complaint):
        design(model, **options)


def test_one_meter_cures_all_four_of_a_flow_network():
    coverage, cure = coverage_of(example("flow-network", "F3", "F5")), Addition("state", "lower")
    pairs = {"F1": "F6", "F6": "F1", "F2": "F4", "F4": "F2"}
    assert coverage == {a: Coverage("detected", (b,), cure) for a, b in pairs.items()}


def test_an_encoder_is_confused_with_a_gps_that_may_ramp_unless_that_is_trusted():
    vehicle = example("vehicle", "right-encoder", equations={"x": "v", "v": "F + d"})
    assert outcomes_of(vehicle) == ["trusted", "named"]
    redundancy = redundancy_of(design(changed(vehicle, GPS={"trusted": False})))
    gps, encoder = redundancy.coverage
    assert (gps.outcome, redundancy.unbounded) == ("not seen", ("x",))
    assert (encoder.outcome, encoder.confused_with) == ("detected", ("GPS",))


def test_a_coupling_that_vanishes_at_the_middle_of_an_inputs_range_counts():
    inputs = [{"name": "v", "range": [-2, 2]}, {"name": "ω", "range": [-1, 1]}]
    assert set(outcomes_of(example("unicycle", "compass-2", "compass-3", inputs=inputs))) == {
        "named"
    }


def test_sensors_of_one_device_do_not_check_each_other():
    model = changed(balance([[1]] * 3), s0={"device": "rack"}, s1={"device": "rack"})
    confusions = [each.confused_with for each in coverage_of(model).values()]
    assert confusions == [("s2",), ("s2",), ("s0", "s1")]


def test_a_leak_is_named_confused_or_not_seen_as_sensors_are_taken_away():
    assert coverage_of(example("three-tanks"))["leak"].outcome == "named"
    alone = example("three-tanks", "L2", "L3")
    assert coverage_of(alone)["L1"].confused_with == ("leak",)
    leak = coverage_of(alone)["leak"]
    assert (leak.outcome, leak.confused_with) == ("detected", ("L1",))
    assert coverage_of(with_sensor(alone, leak.cure))["leak"].outcome == "named"
    apart = alone.replace(equations={**alone.equations, "h1": "(pump1 - c*h1)/area", "h2": "-leak"})
    assert coverage_of(apart)["leak"].outcome == "not seen"


def test_units_do_not_change_what_is_said():
    model = example("cells")
    microvolts = {s.name: {"reads": f"1e6*({s.reads})", "noise": 5e3} for s in model.sensors[:2]}
    assert coverage_of(changed(model, **microvolts)) == coverage_of(model)
    assert coverage_of(model)["pack"].confused_with == ("cell-1", "cell-2", "cell-3")


@pytest.mark.parametrize("seed", range(12))
def test_what_is_said_of_a_random_balance_is_what_the_monitor_does(seed):
    random, q = np.random.default_rng(seed), 1 + seed % 2
    rows = random.choice([0, 0, 0, 1, -1], (6 + 2 * q, 4))
    model = balance(rows, max_attacked=q)
    bank = design(model)
    redundancy = redundancy_of(bank)
    sizes = sizes_of(bank, redundancy)
    noise = random.choice([-1.0, 1.0], (10, len(rows)))
    for i, (name, said) in enumerate(zip(model.sensor_names, redundancy.coverage, strict=True)):
        sure = sizes.isolated[i] if said.outcome == "named" else sizes.detected[i]
        assert math.isfinite(sure) == (said.outcome != "not seen")
        bias = 1.001 * sure if said.outcome == "named" else 1000
        last = windows(Monitor(bank).feed(noise + bias * np.eye(len(rows))[i]))[-1]
        assert last.detected == (said.outcome != "not seen")
        assert (name in last.isolated) == (said.outcome == "named")
        assert set(said.confused_with) <= set(last.suspects)
        if said.outcome != "named":
            aim = "named" if said.outcome == "detected" else "detected"
            additions = [Addition("sensor", each) for each in model.sensor_names]
            for cure in [said.cure] if said.cure else additions:
                cured = coverage_of(with_sensor(model, cure))[name].outcome == aim
                assert cured == bool(said.cure)
    for j, state in enumerate(model.states):
        kept = [rows[list(each)] for each in combinations(range(len(rows)), len(rows) - q)]
        rank = np.linalg.matrix_rank
        free = any(rank(np.vstack([C, np.eye(4)[j]])) > rank(C) for C in kept)
        assert free == (state in redundancy.unbounded) == math.isinf(sizes.shifts[j])


def test_the_measured_biases_are_what_set_membership_does_on_another_run(monkeypatch):
    monkeypatch.setattr("sensorjury_design.sizes.SECONDS", math.inf)
    model = two_levels(0, 0, 0, 1, 1, window=10)
    bank = design(model)
    redundancy = redundancy_of(bank)
    sizes, run = sizes_of(bank, redundancy), simulate(model, 800, seed=9)

    def verdict(i, bias):
        y = run.y + np.outer(np.arange(800) >= 100, bias * np.eye(5)[i])
        return windows(Monitor(bank).feed(y))[-1]

    assert [each.outcome for each in redundancy.coverage] == 3 * ["named"] + 2 * ["detected"]
    assert verdict(0, 2 * sizes.isolated[0]).isolated == ("s0",)
    assert not verdict(0, sizes.isolated[0] / 10).isolated
    small = verdict(3, 2 * sizes.detected[3])
    assert (small.isolated, small.suspects) == ((), ("s3", "s4"))
    assert verdict(3, 100).isolated == ("s3",)  # further than the level can have moved since
    assert math.isinf(sizes.isolated[3])
    assert ((sizes.shifts > 0.02) & (sizes.shifts < 0.6)).all()


def test_when_time_runs_out_nothing_is_made_up(monkeypatch):
    monkeypatch.setattr("sensorjury_design.sizes.SECONDS", -1)
    bank = design(two_levels(0, 0, 0, 1, 1))
    sizes = sizes_of(bank, redundancy_of(bank))
    assert np.isnan([*sizes.detected, *sizes.isolated[:3], *sizes.shifts]).all()


@pytest.mark.parametrize("stem", ["reactor", "vehicle", "flow-network"])
def test_banks_of_the_other_methods_verify(stem):
    verify(design(example(stem)))


@pytest.mark.parametrize(("part", "what"), [(0, "next value of T"), (1, "reading of TT-1")])
def test_verify_catches_an_enclosure_that_is_a_little_too_tight(monkeypatch, part, what):
    enclose = enclosures.set_membership.enclose

    def too_tight(*args):
        boxes = list(enclose(*args))
        low, high = boxes[part]
        boxes[part] = low, high - 0.4 * (high - low)
        return boxes

    monkeypatch.setattr(enclosures.set_membership, "enclose", too_tight)
    with pytest.raises(BankError, match=f"the {what} was found outside"):
        verify(design(example("reactor")))
