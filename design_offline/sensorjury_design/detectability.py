"""What a bank can see: the steady bias on each sensor that it is sure to catch, and how soon.

A bias b on a sensor shifts a residual by g b once it has settled, and noise can hide at most one
limit of that. So a conflict is certain when |g| b exceeds twice the limit. Where the bias passes
through f, the most that f's slopes can take away is subtracted from |g|. The mean of a
residual is shifted by as much as the residual, and has a limit of its own.
"""

import math
from dataclasses import dataclass

import numpy as np

from sensorjury import Bank
from sensorjury.arrays import Array
from sensorjury.model import Matrices, matrices_of
from sensorjury.proved import Observer
from sensorjury.proved.offline import behaviour_of
from sensorjury_design.certificate import ErrorLoop, Solution
from sensorjury_design.limits import impulse_sums, residual_terms

FAINT = 1e-3  # of an observer's error: a sensor whose noise does less than this is ignored
# Averages cost time and lengthen the memory, so they must cut some certain bias to this share.
WORTH_AVERAGING = 0.9


@dataclass(frozen=True)
class Detectability:
    detected: Array  # for each sensor, in its own unit
    isolated: Array
    ignored_by_pi: list[str]
    settling: int  # samples, at the first start
    memory: int  # samples for which a past lie can still show


def detectability_of(bank: Bank) -> Detectability:
    plant, names = matrices_of(bank.model), bank.model.sensor_names
    behaviour = behaviour_of(bank.model, bank.members, None if bank.groups else bank.thresholds)
    averaged = bank.model.bounds == "known"
    each = (_certain_bias(plant, member, names, averaged) for member in bank.members)
    if bank.groups:
        detected, against = np.full(len(names), math.inf), []
        for bias in each:
            detected = np.minimum(detected, bias.min(axis=0))
            against.append(bias.diagonal().copy())
        isolated, ignored = np.sort(against, axis=0)[bank.max_attacked], []
    else:
        biases = np.array(list(each))
        detected, isolated = biases.min(axis=(0, 1)), np.zeros(len(names))
        for family in behaviour.hypotheses:
            J = np.isin(names, bank.observers[family[0]].sensors)
            refuted = biases[family][:, J].min(axis=(0, 1))
            isolated[J] = np.maximum(isolated[J], refuted[J])
        ignored = [names[i] for i in np.flatnonzero(behaviour.influence < FAINT)]
    for bias in (detected, isolated):  # no angle is off by more than half a turn
        bias[(plant.period > 0) & (bias > plant.period / 2)] = math.inf
    return Detectability(detected, isolated, ignored, behaviour.settling, behaviour.memory)


def without_averages(bank: Bank) -> Bank:
    members = [each.replace(limits=each.limits.replace(averages=None)) for each in bank.members]
    return bank.replace(**{"groups" if bank.groups else "observers": members})


def without_needless_averages(bank: Bank) -> Bank:
    """The bank with no averages, unless they catch or name some sensor from a smaller bias."""
    if not any(member.limits.averages for member in bank.members):
        return bank
    plain = without_averages(bank)
    if bank.method != "observers":  # they only give π
        return plain
    sharp, blunt = ([d.detected, d.isolated] for d in map(detectability_of, (bank, plain)))
    return bank if (np.array(sharp) < WORTH_AVERAGING * np.array(blunt)).any() else plain


def _certain_bias(
    plant: Matrices, observer: Observer, names: tuple[str, ...], averaged: bool
) -> Array:
    """[i, j]: the bias on sensor j that is sure to bring sensor i into conflict with `observer`."""
    s = Solution.of(observer, names)
    loop = ErrorLoop.of(plant, s)
    steady = np.linalg.solve(np.eye(len(loop.F)) - loop.F, loop.sensing)
    through_f = loop.G * plant.spread
    feedback = impulse_sums(loop.H, loop.F, through_f, s.decay)
    z = np.full(s.K.shape, 1e100)  # per unit of bias
    if np.abs(np.linalg.eigvals(feedback)).max(initial=0) < 1:
        z = np.linalg.solve(np.eye(len(z)) - feedback, np.abs(loop.H @ steady - s.K))

    bias = np.full((len(names), len(names)), math.inf)
    tests: list[tuple[Array | None, tuple[float, ...]]] = [(None, observer.limits.residuals)]
    if averaged and observer.limits.averages:
        tests = [(None, tuple(np.min(observer.limits.averages, axis=0)))]
    if observer.M and observer.limits.corrected:
        tests.append((np.array(observer.M), observer.limits.corrected))
    for M, limits in tests:
        rows, direct = residual_terms(plant, s.used, M)
        rows, gain = rows @ loop.back, np.abs(direct)
        lost = impulse_sums(rows, loop.F, through_f, s.decay) @ z
        gain[:, s.used] = np.abs(rows @ steady - direct[:, s.used]) - lost
        with np.errstate(divide="ignore"):
            bias = np.minimum(bias, 2 * np.array(limits)[:, None] / np.maximum(gain, 0))
    return bias
