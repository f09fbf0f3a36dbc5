"""Checks a bank's proofs again, without a solver."""

import numpy as np

from sensorjury import Bank, BankError
from sensorjury.model import matrices_of
from sensorjury.parity import offline as parity
from sensorjury.set_membership import offline as set_membership
from sensorjury_design.certificate import Solution, flaw
from sensorjury_design.enclosures import enclosure_faults
from sensorjury_design.limits import Response
from sensorjury_design.thresholds import thresholds_of

_LEEWAY = 1 - 1e-7  # another machine rounds differently; the limits' own margin is ten times this


def verify(bank: Bank) -> None:
    """Raises BankError unless each certificate holds and no limit is below what it proves, and
    the bounds that another method derives from the model pass their checks."""
    plant, faults = matrices_of(bank.model), _faults_of_method(bank)
    for member in bank.members:
        solution = Solution.of(member, bank.model.sensor_names)
        name = f"the observer of {', '.join(member.sensors)}"
        if fault := flaw(plant, solution):
            faults.append(f"{name}: the certificate is false: {fault}")
            continue
        proved = Response.of(plant, solution).limits(
            None if member.M is None else np.array(member.M), bool(member.limits.averages)
        )
        for key, needed in proved:
            if (
                needed
                and (np.array(getattr(member.limits, key)) < _LEEWAY * np.array(needed)).any()
            ):
                faults.append(f"{name}: limits.{key} is lower than the certificate allows")
    if (given := bank.thresholds) and given.gains == "proved":
        errors = [observer.limits.error for observer in bank.observers]
        least = thresholds_of(bank.observers, errors, bank.max_attacked, "proved")
        stated, needed = (np.array([t.pi, *t.subsets]) - 2 * t.epsilon for t in (given, least))
        if (stated < _LEEWAY * needed).any():
            faults.append("thresholds: lower than the observers' gains allow")
    if faults:
        raise BankError("\n".join([*faults, "Design the bank again."]))


def _faults_of_method(bank: Bank) -> list[str]:
    model = bank.model
    if bank.method == "parity":
        return parity.check(model)
    if bank.method == "set_membership":
        return set_membership.check(model) or enclosure_faults(model)
    if not model.has_exact_matrices:
        return ["observers prove nothing of this model, since matrices only approximate it"]
    return []
