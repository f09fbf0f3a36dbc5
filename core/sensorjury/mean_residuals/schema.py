"""What a bank holds for the test of mean residuals."""

from typing import Annotated

from pydantic import Field

from sensorjury.document import Section
from sensorjury.hypotheses import count_of
from sensorjury.model import Matrix, Model, Radii


class MeanLimits(Section):
    """A matrix has a row for each hypothesis and a column for each sensor, in noise bounds."""

    false_alarms: float = Field(gt=0, lt=1)
    center: Matrix  # of a window's mean residual, in the clean data
    limits: tuple[tuple[Annotated[float, Field(gt=0)], ...], ...]  # on its distance from there
    holes: Radii  # [sensor then input]: the samples that a clean window usually lacked
    settling: Annotated[int, Field(gt=0)] | None = None  # windows after a start that go unjudged

    def fits(self, model: Model) -> bool:
        rows = [len(model.sensors)] * count_of(model)
        return len(self.holes) == len(model.sensors) + len(model.inputs) and all(
            [len(row) for row in matrix] == rows for matrix in (self.center, self.limits)
        )
