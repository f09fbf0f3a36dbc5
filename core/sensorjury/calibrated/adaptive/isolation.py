"""The fewest sensors that explain a deviation.

Sensors are blamed one at a time, the one that explains most first, until the rest are within their
limits or half are blamed. If the rest are still unusual, the plant has moved as well: the limits
then widen, and only a sensor that still stands out stays blamed. The search is repeated without
each blamed sensor. One that a rival explanation can do without is only a suspect.

Several sensors that move together can be swapped for as many that have not moved, as with two
against two. Such explanations are *tied*, and the sensors of both are only suspects.
"""

import math
from typing import NamedTuple

from sensorjury.arrays import Array, Codes
from sensorjury.blame import ISOLATED, SUSPECT, TRUSTED
from sensorjury.calibrated.adaptive.regression import find_errors, leave_out, spread_without
from sensorjury.calibrated.adaptive.state import KEPT_IN, LEFT_OUT, MOST_BLAMED, UNTIED, Case
from sensorjury.compiling import inner

# A jump helps a level error to its limit, but counts for at most this many times that error.
JUMP_HELP = 1.5
# A sensor is unchecked if the others leave this share of its own spread unexplained.
UNCHECKED = 0.85
# Of two sensors that only check each other, one is named only this many own spreads out.
IMPOSSIBLE = 6.0


class Rules(NamedTuple):
    novelty: float  # the widening, squared, for each unit of χ² a signal beyond the `usual`
    usual: float
    several: float
    margin: float
    dominance: float


@inner
def isolate(precision: Array, case: Case, rules: Rules) -> tuple[float, float]:
    """Fill `blamed` and `standing`, and leave the regression without the blamed. Returns the
    highest score with nobody blamed, and the factor by which the limits are widened."""
    case.blamed.fill(0)
    case.standing.fill(TRUSTED)
    case.tied.fill(UNTIED)
    widening = _evaluate(precision, case, case.blamed, rules)[1]
    highest, worst = _highest(case), _most_telling(case, -1)
    if highest <= 1:
        return highest, widening
    price = case.limit[worst] ** 2  # in χ², for each sensor blamed
    case.cost.fill(math.inf)
    case.cost[0] = _explain(precision, case, case.trial[0], -1, rules, price)
    count, best = 1, 0
    for i in range(len(case.blamed)):
        if case.trial[0, i]:
            case.cost[count] = _explain(precision, case, case.trial[count], i, rules, price)
            best = count if case.cost[count] < case.cost[best] else best
            count += 1

    for i in range(len(case.blamed)):
        case.blamed[i] = case.trial[best, i]
        in_some, in_all = False, True
        for each in range(count):
            if case.cost[each] <= case.cost[best] + rules.margin * price:
                in_some |= case.trial[each, i] != 0
                in_all &= case.trial[each, i] != 0
        case.standing[i] = ISOLATED if in_all else SUSPECT if in_some else TRUSTED
    _weigh_opposites(precision, case, rules, price)
    widening = _evaluate(precision, case, case.blamed, rules)[1]
    for i in range(len(case.blamed)):
        impossible = case.regression.error[i] ** 2 > IMPOSSIBLE**2 * case.variance[i]
        partner = only_partner(case, i) if case.blamed[i] and not impossible else -1
        if partner >= 0:
            case.standing[i] = case.standing[partner] = SUSPECT
    return highest, widening


@inner
def only_partner(case: Case, i: int) -> int:
    """The sensor without which nothing would check sensor i, or -1."""
    regression, alone = case.regression, UNCHECKED * math.sqrt(case.variance[i])
    if regression.spread[i] < alone / 2:
        for k in range(len(case.blamed)):
            if k != i and not regression.out[k] and spread_without(regression, i, k) > alone:
                return k
    return -1


@inner
def _explain(
    precision: Array, case: Case, blamed: Codes, spared: int, rules: Rules, price: float
) -> float:
    """Fill `blamed` with an explanation that spares one sensor, and return its cost."""
    blamed.fill(0)
    count, available = 0, _available(case)
    chi_square, widening = _evaluate(precision, case, blamed, rules)
    while _highest(case) > 1 and count < min(available // 2, MOST_BLAMED):
        blamed[_most_telling(case, spared)] = 1
        count += 1
        chi_square, widening = _evaluate(precision, case, blamed, rules)

    while count:
        weakest = _weakest(case, blamed)
        # A lone rival need not pass its own limit to cast doubt.
        needed = rules.several if count > 1 else 1.0 if spared < 0 else 0.5
        needed *= widening
        if 2 * (count + _beyond(case)) > available:  # as when the plant itself changes
            needed = max(needed, rules.dominance * (_highest(case) - 1))
        if case.score[weakest] > needed:
            break
        blamed[weakest] = 0
        count -= 1
        chi_square, widening = _evaluate(precision, case, blamed, rules)

    cost = chi_square if count else math.inf
    for i in range(len(blamed)):
        cost += price - case.evidence[i] if blamed[i] else 0.0
    return cost


@inner
def _weigh_opposites(precision: Array, case: Case, rules: Rules, price: float) -> None:
    """Look for explanations that swap several of the blamed for as many others, or fewer.

    Jumps do not count here. Each is measured against the other sensors, so when several move at
    once the honest ones seem to jump too, and the least precise of them the most. One side wins
    only if the other would take the plant impossibly far from where it usually is. But a sensor
    that was named by itself did not move with the rest, and for its side a better fit is enough.
    """
    blamed, opposite, size = case.blamed, case.trial[0], _count(case.blamed)
    if size < 2:
        return
    chi_square, decisive = _evaluate(precision, case, blamed, rules)[0], IMPOSSIBLE**2 + price
    for spared in range(len(blamed)):
        if not blamed[spared] or case.tied[spared]:
            continue
        worse_by = _explain_opposite(precision, case, opposite, spared, size, rules) - chi_square
        swapped, established = 0, False
        for i in range(len(blamed)):
            if blamed[i] and not opposite[i]:
                swapped += 1
                established |= case.established[i] != 0
        if swapped < 2 or not _count(opposite) or worse_by > (price if established else decisive):
            continue
        for i in range(len(blamed)):
            if blamed[i] == opposite[i]:
                continue
            if worse_by >= -decisive:
                case.tied[i], case.standing[i] = LEFT_OUT if blamed[i] else KEPT_IN, SUSPECT
            else:
                blamed[i], case.tied[i] = opposite[i], UNTIED
                case.standing[i] = ISOLATED if opposite[i] else TRUSTED
        if worse_by < -decisive:
            return


@inner
def _explain_opposite(
    precision: Array, case: Case, blamed: Codes, spared: int, size: int, rules: Rules
) -> float:
    """Fill `blamed` with at most `size` sensors that disagree with the spared one. Returns the χ²
    of the rest. The search may blame its allies first, so it goes past that size and comes back."""
    blamed.fill(0)
    count, most = 0, min(2 * size, _available(case)) - 1
    chi_square = _evaluate(precision, case, blamed, rules)[0]
    while _highest(case) > 1 and count < most:
        blamed[_most_telling(case, spared)] = 1
        count += 1
        chi_square = _evaluate(precision, case, blamed, rules)[0]
    while count > size:
        blamed[_weakest(case, blamed)] = 0
        count -= 1
        chi_square = _evaluate(precision, case, blamed, rules)[0]
    return chi_square


@inner
def tied_error(case: Case) -> float:
    """By how much the two sides of a tie differ, or 0 if there is none."""
    largest = 0.0
    for i in range(len(case.tied)):
        if case.tied[i] == LEFT_OUT:
            largest = max(largest, abs(case.regression.error[i]))
    return largest


@inner
def _count(blamed: Codes) -> int:
    count = 0
    for i in range(len(blamed)):
        count += blamed[i] != 0
    return count


@inner
def _available(case: Case) -> int:
    """How many sensors take part."""
    available = 0
    for i in range(len(case.blamed)):
        available += not case.absent[i]
    return available


@inner
def _weakest(case: Case, blamed: Codes) -> int:
    """Of the blamed, the one that stands out least."""
    weakest = -1
    for i in range(len(blamed)):
        if blamed[i] and (weakest < 0 or case.score[i] < case.score[weakest]):
            weakest = i
    return weakest


@inner
def _evaluate(precision: Array, case: Case, blamed: Codes, rules: Rules) -> tuple[float, float]:
    """Score each sensor against those that are not blamed. Returns their χ², and the widening."""
    regression, kept = case.regression, 0
    for j in range(len(case.absent)):
        regression.out[j] = case.absent[j] or (j < len(blamed) and blamed[j] != 0)
        regression.deviation[j] = case.deviation[j]
        kept += not regression.out[j]
    leave_out(precision, regression)
    chi_square = find_errors(regression)
    for i in range(len(blamed)):
        error = regression.error[i]
        level = abs(error) / regression.spread[i] / case.limit[i]
        jump = min(case.jump[i, int(error > 0)], abs(error))
        case.score[i] = math.hypot(level, min(jump / case.jump_limit[i], JUMP_HELP * level))
        case.evidence[i] = (jump / case.jump_spread[i]) ** 2
    excess = max(chi_square / max(kept, 1) - rules.usual, 0.0)
    return chi_square, math.sqrt(1 + rules.novelty * excess)


@inner
def _highest(case: Case) -> float:
    highest = 0.0
    for i in range(len(case.score)):
        if not case.regression.out[i]:
            highest = max(highest, case.score[i])
    return highest


@inner
def _beyond(case: Case) -> int:
    """How many sensors are beyond their limits, and not blamed."""
    count = 0
    for i in range(len(case.score)):
        count += not case.regression.out[i] and case.score[i] > 1
    return count


@inner
def _most_telling(case: Case, spared: int) -> int:
    """The sensor whose fault would explain the most."""
    regression, best, most = case.regression, 0, -1.0
    for i in range(len(case.score)):
        explained = (regression.error[i] / regression.spread[i]) ** 2 + case.evidence[i]
        if not regression.out[i] and i != spared and explained > most:
            best, most = i, explained
    return best
