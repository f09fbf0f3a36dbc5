"""What releases have stored. These files are never rewritten: every release must open them."""

from pathlib import Path

import numpy as np
import pytest

from sensorjury import Bank, InputError, Model, Monitor, SnapshotError, snapshot
from sensorjury.arrays import allocate
from sensorjury.model import matrices_of
from sensorjury_design import design, verify
from tests.core.plants import alarms, windows

FOLDER = Path(__file__).with_name("format-1")


@pytest.mark.parametrize("form", ["format-1/{}", "format-2/{}", "format-2/{}-in-lanes"])
@pytest.mark.parametrize("name", ["calibrated", "grouped"])
def test_a_model_its_bank_and_a_snapshot_in_the_middle_of_an_alarm(name, form):
    bank = Bank.load(FOLDER / f"{name}.json")
    verify(bank)
    assert bank.model == Model.load(FOLDER / "model.yaml")

    stored = (FOLDER.parent / f"{form.format(name)}.snapshot").read_bytes()
    assert Monitor.take_over(bank, stored).alarm.acknowledged_by == "shift"
    monitor = Monitor.restore(bank, stored)
    assert (monitor.run, monitor.next_seq) == ("first", 55)
    assert (monitor.alarm.isolated, monitor.alarm.acknowledged_by) == (("LT-102",), "shift")
    sequel = np.loadtxt(FOLDER / "sequel.csv", delimiter=",")
    events = monitor.feed(sequel[:, 1:], sequel[:, :1])
    assert [event.isolated for event in windows(events)] == [("LT-102",)] * 3 + [()] * 4
    assert [event.status for event in windows(events)][3:] == ["ok"] * 4
    assert [(event.state, event.seq) for event in alarms(events)] == [("cleared", 99)]


def test_arrays_are_found_by_name_and_a_new_one_keeps_its_first_value(tank_bank):
    header = snapshot.header_of(Monitor(tank_bank).snapshot())
    old, written = allocate("test", {"a": (float, (2,)), "gone": (float, (1,)), "b": ("u1", (3,))})
    written["a"][:], written["b"][:] = [1.5, 2.5], [7, 8, 9]
    stored = snapshot.pack(header, [old])

    new, read = allocate("test", {"b": (float, (3,)), "new": (float, (1,)), "a": (float, (2,))})
    read["new"][:] = 4
    snapshot.load(stored, tank_bank, [new])
    assert [read[name].tolist() for name in ("a", "b", "new")] == [[1.5, 2.5], [7, 8, 9], [4]]
    with pytest.raises(SnapshotError, match=r"test\.a does not fit"):
        snapshot.load(stored, tank_bank, [allocate("test", {"a": (float, (3,))})[0]])


def test_a_model_of_format_2_has_periods_and_tolerances():
    model = Model.load(FOLDER.with_name("format-2") / "model.yaml")
    plant = matrices_of(model)
    assert (plant.period.tolist(), plant.tolerance.tolist()) == ([360] * 3, [2.5, 0, 0])
    assert model.format == design(model).format == 2


@pytest.mark.parametrize("name", ["calibrated", "grouped"])
def test_the_format_follows_the_keys_in_use(name, tmp_path):
    bank = Bank.load(FOLDER / f"{name}.json")
    first, *others = bank.model.sensors
    newer = bank.replace(model=bank.model.replace(sensors=[first.replace(tolerance=1), *others]))
    newer.save(tmp_path / "newer.json")
    assert (newer.format, newer.model.format) == (2, 2)
    assert Bank.load(tmp_path / "newer.json") == newer

    newer.replace(model=newer.model.replace(sensors=bank.model.sensors)).save(tmp_path / "old.json")
    assert (tmp_path / "old.json").read_text() == (FOLDER / f"{name}.json").read_text()


@pytest.mark.parametrize("key", ["period", "tolerance"])
def test_a_period_and_a_tolerance_are_positive(key):
    with pytest.raises(InputError, match=f"{key}: should be greater than 0"):
        Model.load(FOLDER / "model.yaml").sensors[0].replace(**{key: 0})


def test_a_bank_that_adapts_with_an_alarm_a_drift_and_an_accepted_sensor():
    folder = FOLDER.with_name("format-2")
    bank = Bank.load(folder / "adaptive.json")
    verify(bank)
    monitor = Monitor.restore(bank, (folder / "adaptive.snapshot").read_bytes())
    assert (monitor.alarm.isolated, monitor.alarm.acknowledged_by) == (("TT-2",), "shift")
    assert monitor.alarm.errors == {"TT-2": pytest.approx(-2, abs=0.1)}
    events = monitor.feed(np.loadtxt(folder / "sequel.csv", delimiter=","))
    assert [event.state for event in alarms(events)] == ["cleared"]
    drifts = [(event.sensor, event.state) for event in events if event.type == "drift"]
    assert drifts == [("TT-1", "changed")]
    # TT-4 reads 5 too high, which was accepted.
    assert [s.drift for s in monitor.view().sensors] == pytest.approx([0.7, 0, 0, 0], abs=0.1)
