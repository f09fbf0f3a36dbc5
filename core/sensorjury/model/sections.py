"""The parts of a model file: names, signals, parameters and sensors."""

import math
from numbers import Real
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from sensorjury import document
from sensorjury.document import Misfit, Section
from sensorjury.errors import InputError

# Gaussian noise passes this many standard deviations in one reading of 10⁹.
SIGMAS = 6.11


def _printable(name: str) -> str:
    if not name or len(name) > 200 or any(c < " " or "\ud800" <= c <= "\udfff" for c in name):
        raise ValueError("a name is one line of 1 to 200 characters")
    return name


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if not span[0] < span[1]:
        raise ValueError("should be [low, high], with low below high")
    return span


def _as_text(expression: Any) -> str:
    if isinstance(expression, bool) or not isinstance(expression, str | Real):
        raise ValueError("should be a number or an expression, such as 2*x + 1")
    return str(expression)


Name = Annotated[str, AfterValidator(str.strip), AfterValidator(_printable)]
Span = Annotated[tuple[float, float], AfterValidator(_ordered)]
Text = Annotated[str, BeforeValidator(_as_text)]  # of an expression
Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]
Radii = tuple[Annotated[float, Field(ge=0)], ...]


class Signal(Section):
    """A state, an input or a disturbance."""

    name: Name
    range: Span | None = None


class Parameter(Section):
    """A number, or an expression that the parameter's name stands for."""

    value: float | str
    uncertainty: float = Field(0.0, ge=0)

    @field_validator("value", mode="before")
    @classmethod
    def _number_or_text(cls, value: Any) -> float | str:
        text = _as_text(value)
        try:
            number = float(text)
        except ValueError:
            return text
        return number if math.isfinite(number) else text

    @model_serializer(mode="wrap")
    def _as_written(self, write: SerializerFunctionWrapHandler) -> Any:
        return write(self) if self.uncertainty else self.value


class Sensor(Section):
    """It has either `C` or `reads`. Where it has a `sigma`, `noise` follows from that."""

    name: Name
    C: Vector | None = None
    reads: Text | None = None
    noise: float = math.nan
    sigma: float | None = Field(None, gt=0, lt=1e300)
    D: Vector | None = None
    offset: float = 0.0
    unit: str | None = None
    range: Span | None = None
    period: float | None = Field(None, gt=0)
    tolerance: float | None = Field(None, gt=0)
    trusted: bool = False
    device: Name | None = None

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed. A new `noise` or `sigma` takes the place of either."""
        keys = dict(self)
        if changes.get("sigma") is not None:
            del keys["noise"]
        elif "noise" in changes:
            del keys["sigma"]
        return document.check(type(self), keys | changes, InputError)

    @model_validator(mode="before")
    @classmethod
    def _notice_a_split_expression(cls, data: Any) -> Any:
        if isinstance(data, dict) and "reads" in data and any(")" in str(key) for key in data):
            raise Misfit(["reads"], "within { }, an expression with a comma must be in quotes")
        return data

    @field_validator("noise")
    @classmethod
    def _positive(cls, noise: float) -> float:
        if noise <= 0:
            raise ValueError("must be positive; give the largest error of an honest reading")
        return noise

    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        if self.reads is None and self.C is None:
            raise Misfit(["C"], "is required; add it, or say what the sensor `reads`")
        if self.reads is not None and (self.C is not None or self.D is not None or self.offset):
            raise Misfit(["reads"], "takes the place of C, D and offset; remove those")
        if self.sigma is None:
            if math.isnan(self.noise):
                raise Misfit(["noise"], "is required; add it, or a standard deviation as `sigma`")
        elif math.isnan(self.noise):
            object.__setattr__(self, "noise", SIGMAS * self.sigma)
        elif self.noise != SIGMAS * self.sigma:
            raise Misfit(["sigma"], "takes the place of noise; remove one of them")
        return self

    @model_serializer(mode="wrap")
    def _as_written(self, write: SerializerFunctionWrapHandler) -> Any:
        implied = {
            "noise": self.sigma is not None,
            "offset": self.reads is not None,
            "trusted": not self.trusted,
        }
        return {key: value for key, value in write(self).items() if not implied.get(key)}


class InitialState(Section):
    center: Vector
    radius: Radii
