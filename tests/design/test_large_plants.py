"""The grouped bank."""

import numpy as np
import pytest

from benchmarks.kiln import kiln
from sensorjury_design import Attack, DesignError, design, simulate
from tests.core.plants import alarms, share_isolated, watch, windows
from tests.design.test_design import two_levels
from tests.support import example_bank


@pytest.mark.parametrize("keys", [{}, {"integrating": True}, {"sensors": 600}], ids=str)
def test_three_biased_sensors_are_all_isolated_and_no_other(keys):
    bank, random = design(kiln(**keys)), np.random.default_rng(0)
    assert (len(bank.groups), bank.observers) == (7, ())
    for seed in range(8):
        liars = [bank.model.sensors[i] for i in sorted(random.choice(60, 3, replace=False))]
        attacks = [Attack(s.name, "bias", random.choice([-5, 5]) * s.noise) for s in liars]
        run, names = simulate(bank.model, 1500, seed=seed, attacks=attacks), [s.name for s in liars]
        events = watch(bank, run.y, run.u)
        assert share_isolated(events, tuple(names)) == 1
        assert all(set(event.isolated) <= set(names) for event in events)
        assert windows(events)[-1].observers is None


def test_more_than_q_liars_are_unexplained():
    bank = example_bank("kiln-60")
    attacks = [Attack(name, "uniform", 50) for name in bank.groups[0].sensors[:4]]
    run = simulate(bank.model, 500, attacks=attacks)
    assert {event.status for event in windows(watch(bank, run.y, run.u))[2:]} == {"unexplained"}


def test_holes_in_every_group_are_no_attack_and_hide_none():
    bank, random = example_bank("kiln-60"), np.random.default_rng(0)
    run = simulate(bank.model, 3000, attacks=[Attack("TT-110", "bias", 2, 1500)])
    run.y[random.random(run.y.shape) < 0.02] = np.nan
    run.y[:, 30:33] = np.nan
    events = watch(bank, run.y, run.u)
    assert alarms(events)[0].seq >= 1500
    assert share_isolated(events, ("TT-110",), after=1500) == 1


def test_the_few_sensors_that_see_a_state_are_spread_over_the_groups():
    bank = design(two_levels(*[1] * 7, *[0] * 53, max_attacked=3))
    assert [sum(int(name[1:]) < 7 for name in group.sensors) for group in bank.groups] == [1] * 7


def test_where_no_grouping_works_the_refusal_gives_advice():
    with pytest.raises(DesignError, match=r"(?s)needs 7 sensors that see it.*works is 2"):
        design(two_levels(*[1] * 6, *[0] * 54, max_attacked=3), grouped=True)
