"""The loop over samples: read, compare with each observer, isolate, restart, predict."""

import math
from typing import Any

from sensorjury.arrays import Array
from sensorjury.compiling import Kernel, entry, inline, inner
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

UNSETTLED = 100  # with limits widened by this many times themselves, the monitor settles anew
ENOUGH = 0.1  # a window is blind unless this share of its samples could be judged


@entry
def assemble(bank: Constants, state: State, work: Workspace) -> Any:
    return Kernel(bank, state, work)


@entry
def advance(
    kernel: Any, y: Array, u: Array, rho: Array, expected: Array, start: int, stop: int
) -> int:
    """See `SensorTest.advance`."""
    return _advance(kernel.bank, kernel.state, kernel.work, y, u, rho, expected, start, stop)


@entry
def close_window(kernel: Any, length: int) -> tuple[int, int, int, float, int]:
    """Returns the window's status, its samples with holes, those while settling, the least
    widening of its limits, and whether the plant left a range."""
    _close_window(kernel.bank, kernel.state, kernel.work, length)
    counters = kernel.state.counters[0]
    widening = min(counters.widening, 1e300)
    return counters.status, counters.holes, counters.unsettled, widening, counters.left_range


@entry
def expect(kernel: Any, strength: int, expected: Array, band: Array) -> bool:
    """The trusted estimate and what each sensor should read. Returns False if there is none."""
    if not estimate.trusted_estimate(kernel.bank, kernel.state, kernel.work):
        return False
    estimate.expect(kernel.bank, kernel.state, kernel.work, strength, expected, band)
    return True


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
        unbounded = transients.begin_sample(plant, bounds, state, work)
        holes = lacking > 0 or held > 0
        for family in range(len(state.angle)):
            if turns.unwrap(bank, state, work, family):
                held = ASSUMED
        if lacking:
            transients.find_growth(bank, work)
        if not bank.hypotheses.grouped:
            paper.observe(bank.hypotheses, bounds, state)

        observers.compare(plant, gains, state, work)
        beyond = residuals.any_beyond(
            work.residual, bounds.limit, bounds.limit_reach, state.transient
        )
        if len(gains.M):
            observers.correct(plant, gains, work)
            beyond |= residuals.any_beyond(
                work.corrected, bounds.corrected, bounds.corrected_reach, state.transient
            )
        strength, news, changed = counters.strongest, False, False
        if beyond:
            news, ran_away = residuals.record_conflicts(bank, state, work, held)
            unbounded |= ran_away
        if len(bank.averages.limit) and averages.add_sample(bank, state, work, held):
            news |= averages.record_conflicts(bank, state, work)
        if news:
            changed = residuals.isolate(bank, state, work) or strength != counters.strongest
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
        _count_sample(bank, state, work, lacking, holes)

        observers.predict(plant, gains, state, work)
        transients.decay(bounds, state, work)
        if near_an_end:
            ranges.push(bank, state)
        if lacking or held:
            transients.push(bank, state, work, held == ASSUMED)
        if changed:
            return -(row + 1)
    return stop


@inline
def _count_sample(
    bank: Constants, state: State, work: Workspace, lacking: int, holes: bool
) -> None:
    """Count the sample towards the window's status."""
    counters, widening = state.counters[0], math.inf
    for o in range(len(state.transient)):
        widening = min(widening, state.transient[o] * bank.bounds.looseness[o])
    if counters.starting or widening > UNSETTLED:
        transients.count_down(bank, state, work)
    counters.samples += 1
    counters.holes += holes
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
