"""One filter at one sample: predict its set, compare each reading with it, and narrow it.

An eager filter takes in every reading that its hypothesis trusts, so its set is small and a jump
stands out. A lazy one takes a reading in only when it has become vague. Meanwhile it runs on the
equations alone, so a small steady mismatch adds up, as it would in a long average of residuals.
Neither takes in a reading that conflicts with it.

After the columns that the step has used, the zonotope has one for each variable as the readings see
it, one for each reading's noise, and one for each reading that may be off by whole turns.
"""

import math

from sensorjury.compiling import inner
from sensorjury.model.readings import MISSING, PINNED_HIGH, PINNED_LOW, PRESENT
from sensorjury.set_membership.affine import enclose, set_variable
from sensorjury.set_membership.flow import interval_of, is_wide, predict
from sensorjury.set_membership.state import EAGER, HIGH, LOW, Constants, State, Workspace
from sensorjury.set_membership.zonotopes import radius_of, reduce, set_interval, take_in

# Noise bounds that a lazy filter's limit may grow to. With more it finds a smaller mismatch, later.
VAGUE = 5.0
PASSES = 6  # over one sample, at most, each linearising over what the last has left
SLICES = 16  # in which a state's interval is tried, where a reading is far from linear over it
FAR_FROM_LINEAR = 4.0  # noise bounds


@inner
def advance(bank: Constants, state: State, work: Workspace, h: int, pace: int) -> bool:
    """Returns whether a reading that hypothesis h trusts is in conflict with this filter."""
    plant, zonotope, n = bank.plant, work.zonotope, len(bank.plant.box)
    any_free, refuted = False, False
    for j in range(len(work.known)):
        low, high = -math.inf, math.inf
        if j >= n:
            free = bank.frees[h, j - n]
            low, high = free * bank.others[j, LOW], free * bank.others[j, HIGH]
            any_free |= free != 0
            work.known_now[j - n, LOW], work.known_now[j - n, HIGH] = low, high
        work.known[j, LOW], work.known[j, HIGH] = low, high
    for attempt in range(PASSES):
        load(state, work, h, pace)
        if state.counters[0].started:
            _set_others(bank, state, work, True)
            predict(plant, work.forms, work.flow, zonotope, state.rho, attempt > 0 or not any_free)
        _set_others(bank, state, work, False)
        rough = _linearise_readings(bank, state, work, h)
        refuted = _compare(bank, state, work, h, pace)
        if refuted:
            break
        again = _narrow_known(bank, work, rough)
        again |= _narrow_known_now(bank, work, rough)
        if not again:
            break
    for i in range(n):
        if 3 * (work.known[i, HIGH] - work.known[i, LOW]) < 4 * radius_of(zonotope, i):
            set_interval(zonotope, i, work.known[i, LOW], work.known[i, HIGH])
        if not radius_of(zonotope, i) < math.inf:
            set_interval(zonotope, i, plant.box[i, LOW], plant.box[i, HIGH])
        turns = round(zonotope.center[i] / plant.turn[i]) if plant.turn[i] else 0
        zonotope.slop[i] += 1e-15 * abs(zonotope.center[i])
        state.center[h, pace, i] = zonotope.center[i] - turns * plant.turn[i]
    reduce(zonotope, work.reduction, state.generators[h, pace])
    return refuted


@inner
def load(state: State, work: Workspace, h: int, pace: int) -> None:
    zonotope, generators = work.zonotope, state.generators[h, pace]
    zonotope.generators.fill(0.0)
    zonotope.slop.fill(0.0)
    zonotope.center.fill(0.0)
    for i in range(len(generators)):
        zonotope.center[i] = state.center[h, pace, i]
        for column in range(generators.shape[1]):
            zonotope.generators[i, column] = generators[i, column]


@inner
def _set_others(bank: Constants, state: State, work: Workspace, last: bool) -> None:
    """Set the variables that are no states, as of the `last` sample or of this one."""
    n, first_input = len(bank.plant.box), len(work.known)
    inputs = state.inputs if last else work.inputs
    for j in range(n, len(bank.others)):
        low, high = bank.others[j, LOW], bank.others[j, HIGH]
        if j < first_input and last:
            low, high = work.known[j, LOW], work.known[j, HIGH]
        elif j < first_input:
            low, high = work.known_now[j - n, LOW], work.known_now[j - n, HIGH]
        elif j < first_input + len(inputs):
            low, high = inputs[j - first_input, LOW], inputs[j - first_input, HIGH]
        set_variable(work.forms, j, low, high)
        if j < first_input and last:  # its row will show what the readings say of it
            work.zonotope.center[j] = work.forms.center[j]
            work.zonotope.generators[j, bank.plant.kept + j] = work.forms.spread[j]
        elif j < first_input:
            row, column = _row_now(work, j - n), bank.plant.kept + len(bank.others) + j
            work.zonotope.center[row] = work.forms.center[j]
            work.zonotope.generators[row, column] = work.forms.spread[j]


@inner
def _row_now(work: Workspace, k: int) -> int:
    """The zonotope's row for the free disturbance k, as the readings of this sample see it."""
    return len(work.known) + len(work.kind) + k


@inner
def _linearise_readings(bank: Constants, state: State, work: Workspace, h: int) -> bool:
    """Fill the readings' rows, but for their noise. Returns whether any is far from linear."""
    plant, tape, forms, zonotope = bank.plant, bank.sensors.readings, work.forms, work.zonotope
    n, variables = len(plant.box), len(bank.others)
    for j in range(n):
        low, high = interval_of(plant, j, zonotope.center[j], radius_of(zonotope, j))
        if max(low, work.known[j, LOW]) <= min(high, work.known[j, HIGH]):
            low, high = max(low, work.known[j, LOW]), min(high, work.known[j, HIGH])
        set_variable(forms, j, low, high)
    enclose(tape, forms)
    if _is_rough(bank, work, h, FAR_FROM_LINEAR):
        for j in range(n):
            if tape.nonlinear[j] and is_wide(plant, forms, j):
                _shave(bank, state, work, h, j)
        enclose(tape, forms)

    for i in range(len(tape.outputs)):
        node, row = tape.outputs[i], len(work.known) + i
        center, slop = forms.center[node], 1e-14 * forms.spread[node] + forms.error[node]
        for j in range(variables):
            slope = forms.slope[node, j]
            if slope != 0 and j >= n:
                zonotope.generators[row, plant.kept + variables + j] = slope * forms.spread[j]
            elif slope != 0:
                offset = zonotope.center[j] - forms.center[j]
                center += slope * offset
                slop += abs(slope) * (
                    zonotope.slop[j] + 1e-14 * (radius_of(zonotope, j) + abs(offset))
                )
                for column in range(plant.kept + variables):
                    zonotope.generators[row, column] += slope * zonotope.generators[j, column]
        zonotope.center[row], zonotope.slop[row] = center, slop
    return _is_rough(bank, work, h, 0.25)


@inner
def _is_rough(bank: Constants, work: Workspace, h: int, bounds: float) -> bool:
    """Whether the nonlinear part of a trusted reading is more than so many noise bounds."""
    sensors, rough = bank.sensors, False
    for i in range(len(sensors.noise)):
        if bank.trusts[h, i] and work.kind[i] == PRESENT:
            rough |= work.forms.error[sensors.readings.outputs[i]] > bounds * sensors.noise[i]
    return rough


@inner
def _shave(bank: Constants, state: State, work: Workspace, h: int, j: int) -> None:
    """Cut from state j's interval the slices at its ends that a trusted reading rules out."""
    sensors, forms = bank.sensors, work.forms
    low, high = forms.low[j], forms.high[j]
    least, most, start = math.inf, -math.inf, low
    for k in range(1, SLICES + 1):
        end = high if k == SLICES else low + (high - low) * k / SLICES
        set_variable(forms, j, start, end)
        enclose(sensors.readings, forms)
        possible = True
        for i in range(len(sensors.noise)):
            if bank.trusts[h, i] and work.kind[i] == PRESENT and not sensors.period[i]:
                node, reading = sensors.readings.outputs[i], state.reading[i]
                miss = max(forms.low[node] - reading, reading - forms.high[node])
                possible &= not miss > sensors.noise[i]
        if possible:
            least, most = min(least, start), end
        start = end
    if least <= most:
        low, high = least, most
    set_variable(forms, j, low, high)


@inner
def _compare(bank: Constants, state: State, work: Workspace, h: int, pace: int) -> bool:
    """Take in the trusted readings one by one, and then try the others against what is left."""
    sensors, zonotope, refuted = bank.sensors, work.zonotope, False
    p, first_noise = len(sensors.noise), bank.plant.kept + 2 * len(bank.others)
    worth_taking = 0.0 if pace == EAGER else VAGUE
    for turn in range(2 * p):
        i, trusted = turn % p, turn < p
        if work.kind[i] == MISSING or (bank.trusts[h, i] != 0) != trusted:
            continue
        row, noise, period = len(work.known) + i, sensors.noise[i], sensors.period[i]
        limit = radius_of(zonotope, row) + noise
        reading = min(max(state.reading[i], sensors.range[i, LOW]), sensors.range[i, HIGH])
        residual = reading - zonotope.center[row]
        if period:
            residual = (residual + period / 2) % period - period / 2
            if not limit < 0.499 * period:
                if not (trusted and sensors.angle[i] >= 0 and limit < 1e6 * period):
                    continue
                _allow_for_turns(bank, work, i, first_noise + p + i, limit / period + 1)
                limit = radius_of(zonotope, row) + noise
        if h == 0 or not trusted:
            work.checked[i] |= limit <= sensors.loose[i]

        too_high = residual > limit and work.kind[i] != PINNED_LOW
        if too_high or (residual < -limit and work.kind[i] != PINNED_HIGH):
            refuted |= trusted
            vouched = limit < (sensors.envelope[i, HIGH] - sensors.envelope[i, LOW]) / 2
            work.conflict[h, i] = max(work.conflict[h, i], 1 + vouched)
        elif trusted and work.kind[i] == PRESENT and worth_taking * noise < limit < math.inf:
            # What is not linear is known of this reading alone, so it counts as its noise.
            unknown, zonotope.slop[row] = zonotope.slop[row], 0.0
            take_in(zonotope, row, residual, first_noise + i, noise + unknown)
            zonotope.slop[row] += unknown
    for i in range(p if pace == EAGER else 0):
        row = len(work.known) + i
        state.expected[h, i] = zonotope.center[row]
        state.band[h, i] = radius_of(zonotope, row) + sensors.noise[i]
    return refuted


@inner
def _allow_for_turns(bank: Constants, work: Workspace, i: int, column: int, turns: float) -> None:
    """Any whole number of turns from the true angle is as true. With that many more in the set, one
    of them is the one that reading i gives."""
    sensors, angle = bank.sensors, bank.sensors.angle[i]
    size = turns * bank.plant.turn[angle]
    work.zonotope.generators[angle, column] = size
    for k in range(len(sensors.noise)):
        work.zonotope.generators[len(work.known) + k, column] = sensors.per_turn[k, angle] * turns


@inner
def _narrow_known(bank: Constants, work: Workspace, rough: bool) -> bool:
    """Keep what this pass has found. Returns whether another would linearise over much less."""
    plant, again = bank.plant, False
    n, any_nonlinear = len(plant.box), False
    for j in range(len(plant.dynamics.nonlinear)):
        any_nonlinear |= plant.dynamics.nonlinear[j] != 0
    for j in range(len(work.known)):
        center, radius = work.zonotope.center[j], radius_of(work.zonotope, j)
        if j < n and plant.turn[j]:
            continue  # it may have moved by whole turns
        before = work.known[j, HIGH] - work.known[j, LOW]
        low, high = work.known[j, LOW], work.known[j, HIGH]
        if j < n:
            low, high = work.forms.low[j], work.forms.high[j]
        if max(low, center - radius) <= min(high, center + radius):
            low, high = max(low, center - radius), min(high, center + radius)
        work.known[j, LOW], work.known[j, HIGH] = low, high
        matters = rough and bank.sensors.readings.nonlinear[j] if j < n else any_nonlinear
        again |= matters and high - low < before / 2
    return again


@inner
def _narrow_known_now(bank: Constants, work: Workspace, rough: bool) -> bool:
    """The same for the free disturbances in the readings. What a linear reading has shown of one
    lets the next pass check a nonlinear reading."""
    n, again = len(bank.plant.box), False
    for k in range(len(work.known_now)):
        row = _row_now(work, k)
        center, radius = work.zonotope.center[row], radius_of(work.zonotope, row)
        before = work.known_now[k, HIGH] - work.known_now[k, LOW]
        low = max(work.known_now[k, LOW], center - radius)
        high = min(work.known_now[k, HIGH], center + radius)
        if low <= high:
            work.known_now[k, LOW], work.known_now[k, HIGH] = low, high
            matters = rough and bank.sensors.readings.nonlinear[n + k] != 0
            again |= matters and high - low < before / 2
    return again
