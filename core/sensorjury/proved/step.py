"""The loop over samples: read, compare with each observer, isolate, restart, predict."""

import math
from typing import Any

from sensorjury.arrays import Array
from sensorjury.compiling import entry, inline, inner
from sensorjury.compiling.lanes import filled, lanes_of, least_lane, smaller, where
from sensorjury.proved import (
    averages,
    estimate,
    expected_values,
    forgetting,
    inputs,
    observers,
    paper,
    ranges,
    residuals,
    restarts,
    transients,
    turns,
)
from sensorjury.proved.constants import LOOSE, Constants
from sensorjury.proved.state import (
    ASSUMED,
    BLIND,
    CLEAR,
    OK,
    PROVED,
    SETTLING,
    State,
    Workspace,
)
from sensorjury.verdict import ENOUGH

UNSETTLED = 100  # with limits widened by this many times themselves, the monitor settles anew


@entry
def advance(
    kernel: Any, y: Array, u: Array, rho: Array, expected: Array, start: int, stop: int
) -> int:
    """See `SensorTest.advance`."""
    return _advance(kernel.bank, kernel.state, kernel.work, y, u, rho, expected, start, stop)


@entry
def close_window(kernel: Any, length: int) -> tuple[int, int, int, int, float, int]:
    """Returns the window's status, its strongest conflict, its samples with holes, those while
    settling, the least widening of its limits, and whether the plant left a range."""
    _close_window(kernel.bank, kernel.state, kernel.work, length)
    counters = kernel.state.counters[0]
    widening = min(counters.widening, 1e300)
    return (
        counters.status,
        counters.strongest,
        counters.holes,
        counters.unsettled,
        widening,
        counters.left_range,
    )


@entry
def assess(kernel: Any, strength: int) -> bool:
    """Find the trusted estimate, and compare the readings with it. Returns whether there is one."""
    return estimate.assess(kernel.bank, kernel.state, kernel.work, strength)


@inner
def _advance(
    bank: Constants,
    state: State,
    work: Workspace,
    y: Array,
    u: Array,
    rho: Array,
    expected: Array,
    start: int,
    stop: int,
) -> int:
    plant, gains, bounds = bank.plant, bank.gains, bank.bounds
    counters = state.counters[0]
    if not counters.window_open:
        _open_window(state)
    if len(expected):
        expected_values.find_sources(bank, state, work)
    for row in range(start, stop):
        held = inputs.hold_inputs(plant, bounds, state, work, u, row)
        if (len(rho) or counters.rho_given) and inputs.hold_rho(bounds, state, work, y, rho, row):
            held = ASSUMED
        lacking = observers.read(plant, state, work, y, row)
        counters.holes += lacking > 0 or held > 0
        if not bank.stepped:
            counters.samples += 1
            continue
        unbounded = transients.begin_sample(plant, bounds, state, work)
        for family in range(len(state.angle)):
            if turns.unwrap(bank, state, work, family):
                held = ASSUMED
        if lacking:
            transients.find_growth(bank, work)
        if not bank.hypotheses.grouped:
            paper.observe(bank.hypotheses, bounds, state)

        observers.compare(plant, gains, state, work)
        if len(gains.M):
            observers.correct(plant, gains, work)
        strength, news, changed = counters.strongest, False, False
        if residuals.may_conflict(bank, state, work):
            news, ran_away = residuals.record_conflicts(bank, state, work, held)
            unbounded |= ran_away
        if len(bank.averages.limit) and averages.add_sample(bank, state, work, held):
            news |= averages.record_conflicts(bank, state, work)
        if news:
            changed = residuals.isolate(bank, state, work) or strength != counters.strongest
            changed &= not residuals.only_repeats(state)  # the alarm says so already
            if len(expected):
                expected_values.find_sources(bank, state, work)
        if len(expected):
            expected_values.write_row(bank, state, work, expected, row)
        if unbounded:
            restarts.restart(bank, state, work)
        near_an_end = ranges.may_be_outside(bank, state, work)
        if near_an_end and ranges.follow(bank, state, work):
            held = ASSUMED
        if counters.narrowing:
            restarts.narrow(bank, state, work, held)
        counters.until_checkpoint -= 1
        if counters.until_checkpoint <= 0 and bank.memory.period:
            forgetting.checkpoint(bank, state, work)
        _count_sample(bank, state, work, lacking)

        observers.predict(plant, gains, state, work)
        transients.decay(bank, state, work)
        if near_an_end:
            ranges.push(bank, state)
        if lacking or held:
            transients.push(bank, state, work, held == ASSUMED)
        if changed:
            return -(row + 1)
    return stop


@inline
def _count_sample(bank: Constants, state: State, work: Workspace, lacking: int) -> None:
    """Count the sample towards the window's status."""
    counters, least = state.counters[0], filled(math.inf)
    for o in lanes_of(len(state.transient)):
        each = state.transient[o] * bank.bounds.looseness[o]
        least = smaller(least, where(bank.gains.real[o] != 0, each, math.inf))
    widening = least_lane(least)
    if counters.starting or widening > UNSETTLED:
        transients.count_down(bank, state, work)
    counters.samples += 1
    if len(work.kind) - lacking > bank.hypotheses.q:
        counters.present += 1
        counters.judged += widening <= LOOSE
        counters.widening = min(counters.widening, widening)
    if counters.until_settled:
        counters.until_settled -= 1
        counters.unsettled += 1
    if counters.until_paper:
        counters.until_paper -= 1
        counters.before_paper += 1


@inline
def _open_window(state: State) -> None:
    counters = state.counters[0]
    counters.window_open, counters.status, counters.strongest = 1, OK, CLEAR
    counters.samples = counters.present = counters.judged = 0
    counters.unsettled = counters.before_paper = counters.holes = counters.left_range = 0
    counters.widening = math.inf
    for numbers in (
        state.missed,
        state.pinned,
        state.inputs_missed,
        state.pi,
        state.allowance,
        state.votes,
    ):
        numbers.fill(0)
    for flags in (state.refuted, state.standing, state.was_outside):
        flags.fill(0)
    state.conflict.fill(0)


@inline
def _close_window(bank: Constants, state: State, work: Workspace, length: int) -> None:
    counters = state.counters[0]
    counters.window_open = 0
    paper.conclude(bank.hypotheses, state)
    if counters.strongest == PROVED:
        residuals.prefer_sharper(bank, state, work)
    if counters.strongest:
        return
    can_settle = counters.present >= ENOUGH * length
    for j in range(len(state.held)):
        can_settle &= state.inputs_missed[j] < counters.samples
    if counters.left_range:
        counters.status = BLIND
    elif counters.unsettled and can_settle:
        counters.status = SETTLING
    elif counters.judged < ENOUGH * length:
        counters.status = BLIND
