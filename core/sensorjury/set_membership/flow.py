"""One step of the plant, for a whole set of states.

Over a box, the equations are  c + J (x − middle) + Jᵥ (v − its middle) ± e,  where v is all else.
In discrete time that is the next state. In continuous time it holds while the state stays in the
box, so the box is widened until it holds the whole step. The plant is then a linear one, pushed by
at most e, and its step is known exactly. With M as J but its off-diagonal entries made positive:

    x⁺ = middle + exp(J h) (x − middle) + ∫ exp(J s) ds (c + Jᵥ (v − its middle)) ± ∫ exp(M s) ds e

The zonotope's columns after the kept ones are one for each variable: a state's for its new error.
"""

import math

from sensorjury.arrays import Array
from sensorjury.compiling import inner
from sensorjury.set_membership.affine import Forms, enclose, set_variable
from sensorjury.set_membership.state import HIGH, LOW, Flow, Plant
from sensorjury.set_membership.zonotopes import ROUNDING, Zonotope, radius_of, set_interval

WIDENING, WIDENINGS = 1.2, 6  # of a box that did not hold the step, and how often that is tried
# A step is halved while the motion within it adds more than this share of the resolution to the
# error of a whole sample. More parts take longer.
ACCURATE, MOST_PARTS = 0.005, 32
WIDE = 0.01  # of its box: a narrower interval is not worth slicing
SLICES = 6
TERMS = 14  # of exp's series, which leave 10⁻²⁰ of a matrix whose norm is at most a quarter
EXPONENTIAL_ROUNDING = 1e-13


@inner
def interval_of(plant: Plant, i: int, center: float, radius: float) -> tuple[float, float]:
    """State i's interval, cut to its box unless it is known to have left its range."""
    low, high = center - radius, center + radius
    if plant.turn[i]:
        return (low, high) if radius < math.inf else (plant.box[i, LOW], plant.box[i, HIGH])
    if not high - low < math.inf:
        return plant.box[i, LOW], plant.box[i, HIGH]
    inside = (
        max(plant.range[i, LOW], plant.box[i, LOW]),
        min(plant.range[i, HIGH], plant.box[i, HIGH]),
    )
    if high < inside[LOW] or low > inside[HIGH]:
        return low, high
    return max(low, plant.box[i, LOW]), min(high, plant.box[i, HIGH])


@inner
def predict(
    plant: Plant, forms: Forms, flow: Flow, zonotope: Zonotope, rho: Array, refine: bool
) -> None:
    """Move the zonotope's states on by a sample. The other variables of `forms` are set already."""
    n, parts, done = len(plant.box), 1, 0
    while done < parts:
        for i in range(n):
            low, high = interval_of(plant, i, zonotope.center[i], radius_of(zonotope, i))
            flow.start[i, LOW], flow.start[i, HIGH] = low, high
            set_variable(forms, i, low, high)
        enclose(plant.dynamics, forms)
        held, inaccurate = True, False
        if plant.step:
            held, inaccurate = _hold_step(plant, forms, flow, plant.step / parts, parts)
        if refine and inaccurate and parts < MOST_PARTS:
            parts, done = 2 * parts, 2 * done
            continue
        _move(plant, forms, flow, zonotope, held)
        for i in range(n):
            if plant.has_dynamics[i] and _ends_in_box(plant, rho, i):
                _bound(plant, zonotope, i)
        for i in range(n if refine and held else 0):
            if _is_far_from_linear(plant, forms, flow, i):
                _bound_by_slices(plant, forms, flow, zonotope, rho, i, plant.step / parts)
        done += 1

    for i in range(n):
        zonotope.center[i] += rho[i, LOW] / 2 + rho[i, HIGH] / 2
        zonotope.slop[i] += plant.process_noise[i] + (rho[i, HIGH] / 2 - rho[i, LOW] / 2)
        if not plant.has_dynamics[i]:
            set_interval(zonotope, i, plant.box[i, LOW], plant.box[i, HIGH])
        _bound(plant, zonotope, i)
        zonotope.generators[i, plant.kept + i], zonotope.slop[i] = zonotope.slop[i], 0.0


@inner
def _ends_in_box(plant: Plant, rho: Array, i: int) -> bool:
    """Whether what the equations give is in the state's box. In discrete time, that is known only
    of its sum with ρ."""
    return bool(plant.step != 0 or (rho[i, LOW] == 0 and rho[i, HIGH] == 0))


@inner
def is_wide(plant: Plant, forms: Forms, i: int) -> bool:
    return bool(forms.spread[i] > WIDE * (plant.box[i, HIGH] - plant.box[i, LOW]))


@inner
def _is_far_from_linear(plant: Plant, forms: Forms, flow: Flow, i: int) -> bool:
    """Call it after `_move`, which leaves each equation's error in `flow`."""
    error = flow.error[i] * (plant.step or 1.0)
    own = plant.dynamics.nonlinear[i] != 0 and plant.dynamics.depends[i, i] != 0
    return own and is_wide(plant, forms, i) and error > plant.resolution[i] / 10


@inner
def _bound_by_slices(
    plant: Plant, forms: Forms, flow: Flow, zonotope: Zonotope, rho: Array, i: int, h: float
) -> None:
    """Over a wide interval the error can outweigh all that draws a state back, and the set would
    never shrink. So follow each slice of the interval by itself, and keep the narrower result."""
    node, whole = plant.dynamics.outputs[i], (forms.low[i], forms.high[i])
    enclose(plant.dynamics, forms)
    reach = h * max(-forms.low[node], forms.high[node]) if h else 0.0
    first, last = flow.start[i, LOW], flow.start[i, HIGH]
    least, most, start = math.inf, -math.inf, first
    for k in range(1, SLICES + 1):
        end = last if k == SLICES else first + (last - first) * k / SLICES
        set_variable(forms, i, max(start - reach, whole[LOW]), min(end + reach, whole[HIGH]))
        enclose(plant.dynamics, forms)
        least = min(least, start + h * forms.low[node] if h else forms.low[node])
        most = max(most, end + h * forms.high[node] if h else forms.high[node])
        start = end
    set_variable(forms, i, whole[LOW], whole[HIGH])
    center, radius = least / 2 + most / 2, (most - least) * (0.5 + ROUNDING)
    least, most = center - radius, center + radius
    if _ends_in_box(plant, rho, i):
        least, most = interval_of(plant, i, center, radius)
    if most - least < 2 * radius_of(zonotope, i) and _holds_every_state(plant, forms, flow, i):
        set_interval(zonotope, i, least, most)


@inner
def _holds_every_state(plant: Plant, forms: Forms, flow: Flow, i: int) -> bool:
    """Whether the box holds the step of each state in equation i, linear ones too."""
    held = True
    for j in range(len(plant.box) if plant.step else 0):
        inside = forms.low[j] <= flow.tube[j, LOW] and flow.tube[j, HIGH] <= forms.high[j]
        held &= inside or not plant.dynamics.depends[i, j]
    return held


@inner
def _bound(plant: Plant, zonotope: Zonotope, i: int) -> None:
    """A state that is known less well than its box goes back to that."""
    low, high = plant.box[i, LOW], plant.box[i, HIGH]
    if not radius_of(zonotope, i) <= 0.51 * (high - low):
        set_interval(zonotope, i, low, high)


@inner
def _hold_step(plant: Plant, forms: Forms, flow: Flow, h: float, parts: int) -> tuple[bool, bool]:
    """Widen the states' box in `forms` until it holds a step of h. Returns whether it does, and
    whether shorter steps would be worth their time."""
    outputs, n, held = plant.dynamics.outputs, len(plant.box), False
    for i in range(n):
        flow.error[i] = forms.error[outputs[i]]  # with no motion
    for _ in range(WIDENINGS):
        _find_exponentials(plant, forms, flow, h)
        _find_tube(plant, forms, flow, h)
        held = True
        for i in range(n):
            inside = forms.low[i] <= flow.tube[i, LOW] and flow.tube[i, HIGH] <= forms.high[i]
            held &= inside or not plant.dynamics.nonlinear[i]
        if held:
            break
        for i in range(n):
            low = flow.start[i, LOW] - WIDENING * (flow.start[i, LOW] - flow.tube[i, LOW])
            high = flow.start[i, HIGH] + WIDENING * (flow.tube[i, HIGH] - flow.start[i, HIGH])
            set_variable(forms, i, min(low, forms.low[i]), max(high, forms.high[i]))
        enclose(plant.dynamics, forms)
    inaccurate = not held
    for i in range(n):
        added = (forms.error[outputs[i]] - 2 * flow.error[i]) * flow.comparison[1, i, i] * parts
        inaccurate |= added > max(ACCURATE * plant.resolution[i], plant.process_noise[i] / 4)
    return held, inaccurate


@inner
def _find_tube(plant: Plant, forms: Forms, flow: Flow, h: float) -> None:
    """Where the linear plant can go in a step, from anywhere in `start`."""
    outputs, n = plant.dynamics.outputs, len(plant.box)
    for i in range(n):
        node = outputs[i]
        pace, doubt = forms.center[node], forms.error[node]
        for j in range(forms.slope.shape[1]):
            slope = forms.slope[node, j]
            if j < n:
                pace += slope * (flow.start[j, LOW] / 2 + flow.start[j, HIGH] / 2 - forms.center[j])
                doubt += abs(slope) * (flow.start[j, HIGH] / 2 - flow.start[j, LOW] / 2)
            else:
                doubt += abs(slope) * forms.spread[j]
        flow.pace[i, LOW], flow.pace[i, HIGH] = min(pace - doubt, 0.0), max(pace + doubt, 0.0)
    for i in range(n):
        flow.reach[i] = 0.0
        for j in range(n):
            if flow.comparison[1, i, j] != 0:
                fastest = max(-flow.pace[j, LOW], flow.pace[j, HIGH])
                flow.reach[i] += flow.comparison[1, i, j] * fastest
    for i in range(n):
        bending = 0.0  # what the motion itself can do to the pace
        for j in range(n):
            if forms.slope[outputs[i], j] != 0:
                bending += abs(forms.slope[outputs[i], j]) * flow.reach[j]
        low = flow.start[i, LOW] - min(flow.reach[i], h * (bending - flow.pace[i, LOW]))
        high = flow.start[i, HIGH] + min(flow.reach[i], h * (bending + flow.pace[i, HIGH]))
        low, high = interval_of(plant, i, low / 2 + high / 2, (high - low) / 2)
        flow.tube[i, LOW] = min(low, flow.start[i, LOW])
        flow.tube[i, HIGH] = max(high, flow.start[i, HIGH])


@inner
def _find_exponentials(plant: Plant, forms: Forms, flow: Flow, h: float) -> None:
    """Those of a linear plant are found only once."""
    n, same, norm = len(plant.box), flow.length[0] == h, 0.0
    for i in range(n):
        total = 0.0
        for j in range(n):
            slope = forms.slope[plant.dynamics.outputs[i], j]
            same &= slope == flow.slopes[i, j]
            flow.slopes[i, j] = slope
            total += abs(slope) * plant.resolution[j] / plant.resolution[i]
        norm = max(norm, total * h)
    flow.length[0] = h
    if not same:
        doublings = math.ceil(math.log2(min(max(4 * norm, 1.0), 1e300)))
        _exponentiate(flow, h, doublings, False, flow.exponential)
        _exponentiate(flow, h, doublings, True, flow.comparison)


@inner
def _exponentiate(flow: Flow, h: float, doublings: int, positive: bool, out: Array) -> None:
    """The integral of the exponential, by a series for a short step and then by doubling that.
    The exponential is the identity plus the slopes times it, and is kept without the identity until
    the end, which saves its digits."""
    n, short = len(flow.slopes), h / 2.0**doublings
    matrix, product, growth, integral = flow.scratch[0], flow.scratch[1], out[0], out[1]
    for i in range(n):
        for j in range(n):
            slope = flow.slopes[i, j]
            matrix[i, j] = abs(slope) if positive and i != j else slope
    integral.fill(0.0)
    for k in range(TERMS, 0, -1):
        _multiply(matrix, integral, product)
        for i in range(n):
            for j in range(n):
                integral[i, j] = (product[i, j] + (i == j)) * short / k
    _multiply(matrix, integral, growth)
    for _ in range(doublings):
        for target in (integral, growth):
            _multiply(growth, target, product)
            for i in range(n):
                for j in range(n):
                    target[i, j] = 2 * target[i, j] + product[i, j]
    for i in range(n):
        growth[i, i] += 1


@inner
def _multiply(left: Array, right: Array, out: Array) -> None:
    out.fill(0.0)
    for i in range(len(left)):
        for k in range(len(right)):
            if left[i, k] != 0:
                for j in range(out.shape[1]):
                    out[i, j] += left[i, k] * right[k, j]


@inner
def _move(plant: Plant, forms: Forms, flow: Flow, zonotope: Zonotope, held: bool) -> None:
    """Apply the formula at the top. Unless the box `held` the step, nothing is known after it."""
    outputs, moved, n = plant.dynamics.outputs, flow.moved, len(plant.box)
    # A bounded disturbance may change within a step, so there it is part of the error.
    steady = plant.first_bounded if plant.step else forms.slope.shape[1]
    for i in range(n):
        flow.reach[i] = radius_of(zonotope, i) + abs(zonotope.center[i] - forms.center[i])
        flow.error[i] = forms.error[outputs[i]]
        for j in range(steady, forms.slope.shape[1]):
            flow.error[i] += abs(forms.slope[outputs[i], j]) * forms.spread[j]
    rounding = EXPONENTIAL_ROUNDING if plant.step else ROUNDING
    moved.generators.fill(0.0)
    for i in range(n):
        center, slop = forms.center[i] if plant.step else 0.0, 0.0 if held else math.inf
        for k in range(n):
            carried, pushed = forms.slope[outputs[i], k], 1.0 if i == k else 0.0
            spoilt = pushed
            if plant.step:
                carried, pushed = flow.exponential[0, i, k], flow.exponential[1, i, k]
                spoilt = flow.comparison[1, i, k] * (1 + rounding)
            if carried != 0:
                center += carried * (zonotope.center[k] - forms.center[k])
                slop += abs(carried) * (zonotope.slop[k] + rounding * flow.reach[k])
                for column in range(moved.generators.shape[1]):
                    moved.generators[i, column] += carried * zonotope.generators[k, column]
            if spoilt != 0:
                node = outputs[k]
                center += pushed * forms.center[node]
                slop += spoilt * flow.error[k] if flow.error[k] else 0.0
                slop += rounding * abs(pushed) * (abs(forms.center[node]) + forms.spread[node])
                for j in range(n, steady):
                    effect = pushed * forms.slope[node, j] * forms.spread[j]
                    moved.generators[i, plant.kept + j] += effect
        moved.center[i], moved.slop[i] = center, slop + ROUNDING * abs(forms.center[i])
    for i in range(n):
        zonotope.center[i], zonotope.slop[i] = moved.center[i], moved.slop[i]
        for column in range(moved.generators.shape[1]):
            zonotope.generators[i, column] = moved.generators[i, column]
