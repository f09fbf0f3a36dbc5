"""The residual test: from residuals to conflicts, and from conflicts to a verdict.

If observer O's sensors and sensor i are all honest, i's residual against O is within its limit.
So a residual beyond it is a *conflict*: someone in O ∪ {i} has lied. A conflict stands to the end
of the window.

In the paper's bank, a conflict refutes each hypothesis "all of J are honest" with O ∪ {i} ⊆ J. The
true hypothesis is never refuted, so a sensor that no survivor trusts has lied.

In a grouped bank at most q of the 2q + 1 disjoint groups hold a liar, so a sensor in conflict with
more than q groups has lied. Each liar so found takes one from q, and its group out of the count.
"""

import math

from sensorjury.blame import ISOLATED, SUSPECT, TRUSTED
from sensorjury.compiling import inline, inner
from sensorjury.compiling.lanes import any_lane, lanes_of
from sensorjury.model.readings import MISSING, PINNED_HIGH, PINNED_LOW, PRESENT
from sensorjury.proved.constants import ROUNDING, Constants
from sensorjury.proved.state import ASSUMED, ATTACK, PROVED, UNEXPLAINED, State, Workspace

RUNAWAY = 100  # times an own limit


@inline
def may_conflict(bank: Constants, state: State, work: Workspace) -> bool:
    """The quick look that most samples end with: could `record_conflicts` find anything new?
    It is written so that NaN is beyond every limit."""
    bounds, found = bank.bounds, False
    strongest = PROVED if bank.hypotheses.known else ASSUMED
    for o in lanes_of(len(state.transient)):
        transient, real = state.transient[o], bank.gains.real[o] != 0
        for i in range(len(work.kind)):
            limit = bounds.limit[i, o] + bounds.limit_reach[i, o] * transient
            within = abs(work.residual[i, o]) <= limit
            if len(bank.gains.M):
                corrected = bounds.corrected[i, o] + bounds.corrected_reach[i, o] * transient
                within &= abs(work.corrected[i, o]) <= corrected
            if any_lane(real & ~within):
                known = (state.conflict[i, o] == strongest) & (
                    abs(work.fed[i, o]) <= RUNAWAY * limit
                )
                found |= any_lane(real & ~within & ~known)
    return found


@inner
def record_conflicts(
    bank: Constants, state: State, work: Workspace, held: int
) -> tuple[bool, bool]:
    """Record this sample's conflicts; `held` is as from `hold_inputs`.

    Returns whether any is new, and whether an observer has run away.
    """
    bounds, news, ran_away = bank.bounds, False, False
    strongest = PROVED if bank.hypotheses.known and held != ASSUMED else ASSUMED
    for i in range(len(work.kind)):
        kind = work.kind[i]
        if kind == MISSING:
            continue
        slack = state.slack[i] + ROUNDING * abs(work.target[i] + state.feedthrough[i])
        correcting = len(bank.gains.M) > 0 and kind == PRESENT and not held
        for o in range(len(state.transient)):
            if state.transient[o] == math.inf or not slack < math.inf:
                continue
            residual = work.residual[i, o]
            if (kind == PINNED_HIGH and residual > 0) or (kind == PINNED_LOW and residual < 0):
                continue
            limit = bounds.limit[i, o] + bounds.limit_reach[i, o] * state.transient[o] + slack
            strength = _strength(residual, limit, bounds.limit_reach[i, o] * state.unproved[o])
            if strength and not abs(work.fed[i, o]) <= RUNAWAY * limit:
                work.runaway[o], ran_away = 1, True
            if correcting and not work.lacking[o]:
                reach = bounds.corrected_reach[i, o]
                limit = bounds.corrected[i, o] + reach * state.transient[o] + slack
                strength = max(
                    strength, _strength(work.corrected[i, o], limit, reach * state.unproved[o])
                )
            news |= note_conflict(bank, state, i, o, min(strength, strongest))
    return news, ran_away


@inner
def note_conflict(bank: Constants, state: State, i: int, o: int, strength: int) -> bool:
    """Between sensor i and observer o. Returns whether it is stronger than the window has had."""
    if strength <= state.conflict[i, o]:
        return False
    state.conflict[i, o] = strength
    state.counters[0].strongest = max(state.counters[0].strongest, strength)
    for J in range(len(state.refuted)):
        if bank.hypotheses.inside[o, J] and bank.hypotheses.members[J] >> i & 1:
            state.refuted[J] = max(state.refuted[J], strength)
    return True


@inline
def _strength(residual: float, limit: float, unproved: float) -> int:
    return int(not abs(residual) <= limit) + int(not abs(residual) <= limit + unproved)


@inner
def isolate(bank: Constants, state: State, work: Workspace) -> bool:
    """Set the status and each sensor's standing from the window's strongest conflicts.
    Returns whether they differ from before."""
    before = _summary(state)
    strength = state.counters[0].strongest
    explained = (
        _groups(bank, state, work, strength)
        if bank.hypotheses.grouped
        else _subsets(bank, state, strength)
    )
    state.counters[0].status = ATTACK if explained else UNEXPLAINED
    if not explained:
        state.standing.fill(TRUSTED)
    return _summary(state) != before


@inner
def prefer_sharper(bank: Constants, state: State, work: Workspace) -> None:
    """At the end of a window with a proof: if its weaker conflicts as well isolate more sensors,
    give that verdict, on the weaker evidence."""
    any_weaker = False
    for strength in state.conflict.flat:
        any_weaker |= strength == ASSUMED
    if not any_weaker:
        return
    by_proof = _summary(state)[1]
    state.counters[0].strongest = ASSUMED
    isolate(bank, state, work)
    if _summary(state)[1] <= by_proof:
        state.counters[0].strongest = PROVED
        isolate(bank, state, work)


@inner
def only_repeats(state: State) -> bool:
    """Whether the window so far points to the sensors that the last one named, and to no other."""
    any_named, agrees = False, state.counters[0].status == ATTACK
    for i in range(len(state.standing)):
        any_named |= state.named[i] != 0
        agrees &= state.standing[i] != (TRUSTED if state.named[i] else ISOLATED)
    return bool(any_named and agrees)


@inline
def _summary(state: State) -> tuple[int, int]:
    isolated = 0
    for i in range(len(state.standing)):
        isolated += state.standing[i] == ISOLATED
    return state.counters[0].status, isolated


@inline
def _subsets(bank: Constants, state: State, strength: int) -> bool:
    by_some, by_all = 0, -1
    for J in range(len(state.refuted)):
        if state.refuted[J] < strength:
            by_some, by_all = (
                by_some | bank.hypotheses.members[J],
                by_all & bank.hypotheses.members[J],
            )
    for i in range(len(state.standing)):
        state.standing[i] = (
            TRUSTED if by_all >> i & 1 else SUSPECT if by_some >> i & 1 else ISOLATED
        )
    return by_some != 0


@inline
def _groups(bank: Constants, state: State, work: Workspace, strength: int) -> bool:
    p, count = len(state.standing), len(state.transient)
    state.standing.fill(TRUSTED)
    work.tainted.fill(0)
    spare, found = bank.hypotheses.q, True
    while found:
        found = False
        for i in range(p):
            against = 0
            for g in range(count):
                against += state.conflict[i, g] >= strength and not work.tainted[g]
            if against > spare and state.standing[i] != ISOLATED:
                if spare == 0:
                    return False
                state.standing[i], spare, found = ISOLATED, spare - 1, True
                for g in range(count):
                    work.tainted[g] |= bank.gains.own[i, g] != 0
    for g in range(count):  # conflicts that no isolated sensor explains leave both sides suspect
        open_conflict = False
        for i in range(p):
            if (
                state.conflict[i, g] >= strength
                and not work.tainted[g]
                and state.standing[i] != ISOLATED
            ):
                state.standing[i], open_conflict = SUSPECT, True
        for i in range(p):
            if open_conflict and bank.gains.own[i, g]:
                state.standing[i] = SUSPECT
    return True
