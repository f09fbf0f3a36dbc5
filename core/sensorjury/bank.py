"""The bank file: a model, its observers with their proofs, and the limits that follow."""

import hashlib
import json
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from sensorjury import document
from sensorjury.calibrated import Adaptation, Calibration
from sensorjury.document import Misfit, Section
from sensorjury.errors import BankError
from sensorjury.mean_residuals import MeanLimits, MeanTest
from sensorjury.model import Model
from sensorjury.proved import Observer, Thresholds, groups_fit, papers_bank_fits
from sensorjury.verdict import SensorTest

FORMAT = 2  # the newest that this release reads
MAX_BYTES = 256 * 2**20


class Bank(Section):
    """Everything that a monitor needs.

    With the `method` of observers it has either the paper's `observers` or `groups`. The other
    methods derive their bounds from the model, and any `observers` are only there to give π.
    """

    format: int = 1  # follows from the other keys
    model: Model
    method: Literal["observers", "parity", "set_membership"] = "observers"
    observers: tuple[Observer, ...] = ()
    groups: tuple[Observer, ...] = ()
    thresholds: Thresholds | None = None
    calibration: Calibration | None = None
    adaptation: Adaptation | None = None
    mean_limits: MeanLimits | None = None  # the calibration of the other methods
    confirm_windows: int = Field(default=2, ge=1)
    checksum: str = ""

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a bank file. Raises BankError if it is cut short, edited or too new."""
        text = document.read_text(path, BankError, MAX_BYTES)
        again = "run `sensorjury design MODEL -o BANK` to make one"
        try:
            data = json.loads(text)
        except (ValueError, RecursionError) as failure:
            if text.lstrip().startswith("{"):
                raise BankError(
                    f"{path}: the bank is truncated or damaged ({failure}); "
                    "copy it or design it again"
                ) from None
            data = None
        if not isinstance(data, dict) or not {"format", "model"} <= data.keys():
            raise BankError(f"{path}: not a bank file; if it is a model, {again}")
        if isinstance(data["format"], int) and data["format"] > FORMAT:
            raise BankError(
                f"{path}: format: {data['format']} is newer than this release; upgrade sensorjury"
            )
        if data.get("checksum") != _checksum(data):
            raise BankError(
                f"{path}: checksum: the bank has been edited or damaged; "
                "change the model file instead, and design the bank again"
            )
        return document.check(cls, data, BankError, str(path))

    def save(self, path: str | Path) -> None:
        """Write the bank file. An old one stays whole until the new one is complete."""
        data = self._contents()
        data["checksum"] = _checksum(data)
        document.write_text(path, json.dumps(data, indent=1, ensure_ascii=False) + "\n")

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, and the checksum that goes with them."""
        bank = super().replace(**changes)
        return bank.model_copy(update={"checksum": _checksum(bank._contents())})

    @property
    def members(self) -> tuple[Observer, ...]:
        """The observers that the monitor runs."""
        return self.observers or self.groups

    @property
    def max_attacked(self) -> int:
        return self.model.max_attacked or 0

    def _contents(self) -> dict[str, Any]:
        usual = {"method"} if self.method == "observers" else set()
        return self.model_dump(mode="json", exclude_none=True, exclude=usual)

    def _oldest_format(self) -> int:
        """The oldest format that has every key in use, so that older releases can read it."""
        averages = any(member.limits.averages for member in self.members)
        newer = self.adaptation or averages or self.method != "observers"
        return 2 if newer else self.model.format

    @model_validator(mode="after")
    def _take_oldest_format(self) -> Self:
        object.__setattr__(self, "format", self._oldest_format())
        return self

    @model_validator(mode="after")
    def _check_structure(self) -> Self:
        """Compiled code trusts these shapes, so nothing malformed may get past here."""
        if not self.max_attacked:
            raise Misfit(["model", "max_attacked"], "is required in a bank")
        if self.method != "observers" and not self.members:
            fits = True
        elif self.groups:
            fits = groups_fit(self.model, self.groups) and not self.observers
        else:
            fits = papers_bank_fits(self.model, self.observers, self.thresholds)
        if not fits:
            raise Misfit(["observers"], "do not match the model; design the bank again")
        if self.calibration and not self.calibration.fits(self.model):
            raise Misfit(["calibration"], "does not match the model; calibrate the bank again")
        if self.adaptation and not self.adaptation.fits(self.model):
            raise Misfit(["adaptation"], "does not match the model; calibrate the bank again")
        if self.mean_limits and not self.mean_limits.fits(self.model):
            raise Misfit(["mean_limits"], "do not match the model; calibrate the bank again")
        others = ["mean_limits"] if self.method == "observers" else ["calibration", "adaptation"]
        for key in others:
            if getattr(self, key):
                raise Misfit([key], f"is not for the method {self.method}; design the bank again")
        return self


def tests_of(bank: Bank) -> list[SensorTest]:
    """The tests that a monitor runs on this bank, the one with the strongest evidence first."""
    # These load numba, which a program that only sends samples has no need to wait for.
    from sensorjury.calibrated.adaptive.test import AdaptiveTest
    from sensorjury.calibrated.test import CalibratedTest
    from sensorjury.proved.test import ProvedTest

    model, calibration = bank.model, bank.calibration
    # Fitted bounds prove nothing, so a calibration replaces them. The observers then only give π.
    judging = model.bounds == "known" or not calibration
    tests: list[SensorTest] = []
    if bank.method != "observers":
        proof = _derived_test(bank)
        tests.append(MeanTest(proof, model, bank.mean_limits) if bank.mean_limits else proof)
    if bank.members:
        thresholds = None if bank.groups else bank.thresholds
        tests.append(ProvedTest(model, bank.members, thresholds, judging and not tests))
    if bank.adaptation and not judging:
        tests.append(AdaptiveTest(model, bank.adaptation))
    elif calibration:
        tests.append(CalibratedTest(model, calibration))
    return tests


def _derived_test(bank: Bank) -> SensorTest:
    """The test of a method that needs nothing but the model."""
    if bank.method == "parity":
        from sensorjury.parity.test import ParityTest

        return ParityTest(bank.model)
    from sensorjury.set_membership.test import SetMembershipTest

    return SetMembershipTest(bank.model)


def _checksum(data: dict[str, Any]) -> str:
    """SHA-256 of the values, whatever their layout: 1 and 1.0 are the same number."""
    contents = {key: value for key, value in data.items() if key != "checksum"}
    values = json.loads(json.dumps(contents), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
