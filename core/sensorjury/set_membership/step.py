"""The loop over samples, and the life of the hypotheses.

A conflict with a reading that it trusts refutes a hypothesis, to the end of the next window. The
state is in the hull of the sets that survive. At each checkpoint every set starts again from that
hull, so that no set owes anything to a lie that is older than the memory.
"""

import math
from typing import Any

from sensorjury.arrays import Array
from sensorjury.compiling import entry, inner
from sensorjury.model.readings import MISSING, PINNED_HIGH, PINNED_LOW, PRESENT
from sensorjury.set_membership import filters
from sensorjury.set_membership.affine import enclose, set_variable
from sensorjury.set_membership.flow import interval_of, predict
from sensorjury.set_membership.state import (
    EAGER,
    HIGH,
    LAZY,
    LOW,
    MARGIN,
    UNBOUNDED,
    Constants,
    State,
    Workspace,
)
from sensorjury.set_membership.zonotopes import radius_of, set_interval

REFUTED_FOR = 2  # windows, of which the first is the one with the conflict


@entry
def advance(
    kernel: Any, y: Array, u: Array, rho: Array, expected: Array, start: int, stop: int
) -> int:
    """See `SensorTest.advance`."""
    bank, state, work = kernel.bank, kernel.state, kernel.work
    for row in range(start, stop):
        _read(bank, state, work, y, u, row)
        changed = _judge(bank, state, work)
        _keep(bank, state, work, rho, row)
        if len(expected):
            _write_expected(bank, state, work, expected[row])
        if changed:
            return -(row + 1)
    return stop


@entry
def find_hull(kernel: Any) -> bool:
    return _find_hull(kernel.bank, kernel.state, kernel.work)


@entry
def enclose_tape(tape: Any, forms: Any, box: Array) -> None:
    """It takes the handles of a Tape and of its Forms."""
    for j in range(len(box)):
        set_variable(forms, j, box[j, LOW], box[j, HIGH])
    enclose(tape, forms)


@entry
def enclose_step(kernel: Any, box: Array) -> None:
    """Replace the states' rows of a box of all variables by their bounds one sample later."""
    plant, work = kernel.bank.plant, kernel.work
    filters.load(kernel.state, work, 0, EAGER)
    for j in range(len(box)):
        set_variable(work.forms, j, box[j, LOW], box[j, HIGH])
    for i in range(len(plant.box)):
        set_interval(work.zonotope, i, box[i, LOW], box[i, HIGH])
    predict(plant, work.forms, work.flow, work.zonotope, kernel.state.rho, True)
    for i in range(len(plant.box)):
        center, radius = work.zonotope.center[i], radius_of(work.zonotope, i)
        box[i, LOW], box[i, HIGH] = center - radius, center + radius


@inner
def _read(bank: Constants, state: State, work: Workspace, y: Array, u: Array, row: int) -> None:
    sensors, holes = bank.sensors, False
    for i in range(len(work.kind)):
        value = state.reading[i] = y[row, i]
        work.kind[i] = PRESENT
        if not math.isfinite(value):
            work.kind[i], holes = MISSING, True
            state.missed[i] += 1
        elif not sensors.range[i, LOW] < value < sensors.range[i, HIGH]:
            work.kind[i], holes = (
                PINNED_LOW if value <= sensors.range[i, LOW] else PINNED_HIGH,
                True,
            )
            state.pinned[i] += 1
    for j in range(len(work.inputs)):
        low, high = bank.others[len(work.known) + j, LOW], bank.others[len(work.known) + j, HIGH]
        if math.isfinite(u[row, j]):
            margin = MARGIN * (high - low)
            if not low - margin <= u[row, j] <= high + margin:
                state.inputs_outside[j], state.counters[0].until_proved = 1, bank.memory
            low = high = u[row, j]
        else:
            state.inputs_missed[j] += 1
            holes = True
        work.inputs[j, LOW], work.inputs[j, HIGH] = low, high
    state.counters[0].samples += 1
    state.counters[0].holes += holes


@inner
def _judge(bank: Constants, state: State, work: Workspace) -> bool:
    """Step every filter, and refute what is in conflict. Returns whether that is news."""
    counters, count = state.counters[0], len(state.refuted)
    work.conflict.fill(0)
    work.checked.fill(0)
    work.limit.fill(math.inf)
    changed = False
    for h in range(count):
        for pace in range(2):
            if filters.advance(bank, state, work, h, pace):
                state.conflicted[h, pace] = REFUTED_FOR
                changed |= _refute(state, h)
            if pace == EAGER:
                _note_limits(bank, state, work, h)
        if state.lingering[h] > 0:
            state.lingering[h] -= 1
            changed |= _refute(state, h)
    for i in range(len(work.kind)):
        by_any, by_all = False, 2  # by the survivors: not at all, or only by the states' boxes
        for h in range(count):
            by_any |= work.conflict[h, i] != 0
            if h and not state.refuted[h]:
                by_all = min(by_all, work.conflict[h, i])
        if by_any:
            changed |= _refute(state, 0)
        survivors = _any_survivor(state)
        for h in range(count if by_all and survivors else 0):  # it is wrong now, whichever is true
            if bank.trusts[h, i]:
                changed |= _refute(state, h)
        if work.kind[i] != MISSING and not (by_all == 2 and survivors):
            _check_envelope(bank, state, i)
    _check_ranges(bank, state)
    counters.started = 1
    return changed


@inner
def _note_limits(bank: Constants, state: State, work: Workspace, h: int) -> None:
    """Just after h's eager filter has run: how well it knows what it counts as failed."""
    n, p = len(bank.plant.box), len(work.kind)
    for i in range(p):
        if not bank.trusts[h, i]:
            work.limit[i] = min(work.limit[i], state.band[h, i])
    for k in range(bank.plant.free):
        if bank.frees[h, k]:
            in_step = work.known[n + k, HIGH] - work.known[n + k, LOW]
            in_readings = work.known_now[k, HIGH] - work.known_now[k, LOW]
            work.limit[p + k] = min(work.limit[p + k], min(in_step, in_readings) / 2)


@inner
def _refute(state: State, h: int) -> bool:
    """Returns whether that is news. What refutes any hypothesis refutes that all is well."""
    news = not (state.refuted[h] and state.counters[0].flagged)
    state.refuted[h] = state.refuted[0] = REFUTED_FOR
    state.counters[0].flagged = 1
    return news


@inner
def _any_survivor(state: State) -> bool:
    found = False
    for h in range(1, len(state.refuted)):
        found |= not state.refuted[h]
    return found


@inner
def _check_envelope(bank: Constants, state: State, i: int) -> None:
    """A reading that no state in range could give, and that the other sensors do not deny."""
    sensors = bank.sensors
    if not sensors.envelope[i, LOW] <= state.reading[i] <= sensors.envelope[i, HIGH]:
        for j in range(len(state.outside)):
            if sensors.readings.depends[i, j] and bank.plant.range[j, LOW] > -math.inf:
                state.outside[j], state.counters[0].until_proved = 1, bank.memory


@inner
def _check_ranges(bank: Constants, state: State) -> None:
    """The box goes with a state that leaves its range, so that it is not lost."""
    plant = bank.plant
    for h in range(len(state.refuted)):
        for i in range(0 if state.refuted[h] else len(plant.box)):
            center, radius = state.center[h, EAGER, i], _radius(state, h, EAGER, i)
            if center + radius < plant.range[i, LOW] or center - radius > plant.range[i, HIGH]:
                state.outside[i], state.counters[0].until_proved = 1, bank.memory
                margin = MARGIN * (plant.range[i, HIGH] - plant.range[i, LOW])
                state.box[i, LOW] = min(state.box[i, LOW], center - radius - margin)
                state.box[i, HIGH] = max(state.box[i, HIGH], center + radius + margin)


@inner
def _radius(state: State, h: int, pace: int, i: int) -> float:
    total = 1e-15 * abs(state.center[h, pace, i])
    for generator in state.generators[h, pace, i]:
        total += abs(generator)
    return float(total * (1 + 1e-14))


@inner
def _keep(bank: Constants, state: State, work: Workspace, rho: Array, row: int) -> None:
    """Count the sample towards its window, and keep what the next step needs of it."""
    counters, any_checked = state.counters[0], False
    for i in range(len(work.kind)):
        state.checked[i] += work.checked[i]
        any_checked |= work.checked[i] != 0
        period = bank.sensors.period[i]
        for h in range(len(state.refuted) if work.kind[i] == PRESENT else 0):
            if state.band[h, i] <= bank.sensors.loose[i]:
                residual = state.reading[i] - state.expected[h, i]
                residual = (residual + period / 2) % period - period / 2 if period else residual
                state.residual_sum[h, i] += min(max(residual / bank.sensors.noise[i], -1e9), 1e9)
                state.residual_count[h, i] += 1
    for i in range(len(work.limit)):
        if i >= len(work.kind) or work.kind[i] != MISSING:
            state.sharp[i] += work.limit[i] <= state.widest_limit[i]
    counters.judged += any_checked and _enough_readings(bank, work)
    for j in range(len(work.inputs)):
        state.inputs[j, LOW], state.inputs[j, HIGH] = work.inputs[j, LOW], work.inputs[j, HIGH]
    given = len(rho) > 0 and math.isfinite(rho[row, 0])
    counters.rho_given |= given
    doubt = UNBOUNDED if not given and (len(rho) > 0 or counters.rho_given) else 0.0
    for i in range(len(state.rho)):
        value = rho[row, i] if given else 0.0
        state.rho[i, LOW], state.rho[i, HIGH] = value - doubt, value + doubt
    counters.until_proved = max(counters.until_proved - 1, 0)
    counters.until_checkpoint -= 1
    if counters.until_checkpoint <= 0:
        counters.until_checkpoint = bank.period
        _checkpoint(bank, state, work)


@inner
def _enough_readings(bank: Constants, work: Workspace) -> bool:
    """Whether every hypothesis has a reading to trust. If not, one failure could tell any story."""
    enough = True
    for h in range(len(bank.trusts)):
        any_trusted = False
        for i in range(len(work.kind)):
            any_trusted |= bank.trusts[h, i] != 0 and work.kind[i] != MISSING
        enough &= any_trusted
    return enough


@inner
def _checkpoint(bank: Constants, state: State, work: Workspace) -> None:
    if not _find_hull(bank, state, work):
        return  # everything starts again at the window's end
    for h in range(len(state.refuted)):
        if state.conflicted[h, LAZY] and not state.conflicted[h, EAGER]:
            state.lingering[h] = bank.period  # the new lazy filter may take as long to find it
        state.generators[h, LAZY].fill(0.0)
        for i in range(len(work.hull)):
            state.center[h, LAZY, i] = state.center[h, EAGER, i]
            for column in range(bank.plant.kept):
                state.generators[h, LAZY, i, column] = state.generators[h, EAGER, i, column]
        state.generators[h, EAGER].fill(0.0)
        for i in range(len(work.hull)):
            low, high = work.hull[i, LOW], work.hull[i, HIGH]
            state.center[h, EAGER, i] = low / 2 + high / 2
            state.generators[h, EAGER, i, i] = high / 2 - low / 2


@inner
def _find_hull(bank: Constants, state: State, work: Workspace) -> bool:
    """Of where each survivor's two filters agree. Returns False if there is no survivor."""
    plant = bank.plant
    for i in range(len(plant.box)):
        least, most, near = math.inf, -math.inf, math.nan
        for h in range(1, len(state.refuted)):
            if state.refuted[h]:
                continue
            center = state.center[h, EAGER, i]
            if plant.turn[i]:  # the same angle, in the turn of the first survivor's
                near = center if math.isnan(near) else near
                center -= plant.turn[i] * round((center - near) / plant.turn[i])
            low, high = interval_of(plant, i, center, _radius(state, h, EAGER, i))
            lazy = interval_of(plant, i, state.center[h, LAZY, i], _radius(state, h, LAZY, i))
            if not plant.turn[i] and max(low, lazy[LOW]) <= min(high, lazy[HIGH]):
                low, high = max(low, lazy[LOW]), min(high, lazy[HIGH])
            least, most = min(least, low), max(most, high)
        work.hull[i, LOW], work.hull[i, HIGH] = least, most
    return _any_survivor(state)


@inner
def _source(bank: Constants, state: State, work: Workspace) -> int:
    """The first survivor that trusts no sensor which the alarm isolates, or -1."""
    for h in range(len(state.refuted)):
        usable = not state.refuted[h]
        for i in range(len(work.distrusted)):
            usable &= not (work.distrusted[i] and bank.trusts[h, i])
        if usable:
            return h
    return -1


@inner
def _write_expected(bank: Constants, state: State, work: Workspace, expected: Array) -> None:
    h = _source(bank, state, work)
    for i in range(len(expected)):
        known = h >= 0 and state.band[h, i] <= bank.sensors.loose[i]
        expected[i] = state.expected[h, i] if known else math.nan
