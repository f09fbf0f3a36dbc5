"""The model file: a plant as its engineer describes it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import yaml
from numpy.typing import ArrayLike
from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from sensorjury import document
from sensorjury.document import Misfit, Section
from sensorjury.errors import InputError, ModelError
from sensorjury.model import consistency, shorthand
from sensorjury.model.nonlinearity import Nonlinearity
from sensorjury.model.sections import (
    InitialState,
    Matrix,
    Name,
    Parameter,
    Radii,
    Sensor,
    Signal,
    Span,
    Text,
    Vector,
)
from sensorjury.model.written import written_in

FORMAT = 2  # the newest that this release reads
MAX_STATES = MAX_INPUTS = MAX_NONLINEARITIES = MAX_DISTURBANCES = 200
MAX_PARAMETERS = 5000
MAX_SENSORS = 2000
MAX_WINDOW = 1_000_000


class Model(Section):
    """x⁺ = A x + B u + offset + G f(H x) + ρ + w, read by y = C x + D u + offset + noise.

    `equations` may take the place of the first right side, and a sensor's `reads` of the second.
    """

    format: int = Field(1, ge=1)  # follows from the other keys
    name: Name
    sample_time: float = Field(gt=0)
    time: Literal["discrete", "continuous"] = "discrete"
    parameters: dict[Name, Parameter] | None = Field(None, max_length=MAX_PARAMETERS)
    states: tuple[Name, ...] = Field(max_length=MAX_STATES)
    state_ranges: tuple[Span | None, ...] = Field((), exclude=True)  # a file has them in `states`
    inputs: tuple[Signal, ...] = Field((), max_length=MAX_INPUTS)
    disturbances: tuple[Signal, ...] = Field((), max_length=MAX_DISTURBANCES)
    equations: dict[Name, Text] | None = None
    A: Matrix | None = None
    B: Matrix | None = None
    offset: Vector | None = None
    nonlinearities: tuple[Nonlinearity, ...] = Field((), max_length=MAX_NONLINEARITIES)
    process_noise: Radii | None = None
    initial_state: InitialState | None = None
    sensors: tuple[Sensor, ...] = Field(max_length=MAX_SENSORS)
    bounds: Literal["known", "estimated"] = "known"
    max_attacked: int | None = Field(None, ge=1)
    window: int = Field(50, ge=1, le=MAX_WINDOW)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a YAML or JSON model file. Raises ModelError, naming the line and the cure."""
        return document.load(cls, path, ModelError)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """A model from the keys of a model file; numpy arrays will do for lists."""
        return document.check(cls, dict(data), ModelError)

    @classmethod
    def from_state_space(cls, system: Any, *, noise: ArrayLike, **keys: Any) -> Self:
        """A model from a python-control or scipy state-space object.

        `noise` is one bound for all sensors, or one for each. `keys` are further keys of a model
        file, where `sensors` is a list of names. Names and the sample time come from the system
        if it has them; a continuous-time one needs `sample_time`.
        """
        if not all(hasattr(system, letter) for letter in "ABCD"):
            raise ModelError("not a state-space object; convert it with control.ss() or .to_ss()")
        A, B, C, D = (np.atleast_2d(np.asarray(getattr(system, x), float)) for x in "ABCD")

        def labels(kind: str, letter: str, count: int) -> Sequence[str]:
            numbered = [f"{letter}{i + 1}" for i in range(count)]
            return getattr(system, f"{kind}_labels", numbered)

        names = keys.pop("sensors", labels("output", "y", len(C)))
        bounds = np.asarray(noise, float).ravel()
        if len(names) != len(C) or len(bounds) not in (1, len(C)):
            raise ModelError(f"the system has {len(C)} outputs; give a name and a noise to each")
        step = getattr(system, "dt", None)
        timing = {"sample_time": step} if step and step is not True else {}
        rows = zip(names, C, D, np.resize(bounds, len(C)), strict=True)
        return cls.from_dict(
            {
                "name": "plant",
                "time": "discrete" if step else "continuous",
                "states": labels("state", "x", len(A)),
                "inputs": labels("input", "u", B.shape[1]),
                "A": A,
                "B": B,
                "sensors": [{"name": s, "C": c, "D": d, "noise": m} for s, c, d, m in rows],
                **timing,
                **keys,
            }
        )

    def to_dict(self) -> dict[str, Any]:
        """The keys of the model file."""
        return self.model_dump(mode="json", exclude_none=True)

    def save(self, path: str | Path) -> None:
        """Write the model file: JSON if the name ends in .json, and otherwise YAML."""
        if Path(path).suffix.lower() == ".json":
            text = self.model_dump_json(indent=2, exclude_none=True)
        else:
            text = yaml.safe_dump(
                self.to_dict(), sort_keys=False, default_flow_style=None, allow_unicode=True
            )
        document.write_text(path, text)

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, checked afresh. New `states` bring their own ranges."""
        keys = dict(self) | ({"state_ranges": ()} if "states" in changes else {})
        return document.check(type(self), keys | changes, InputError)

    def __hash__(self) -> int:
        return hash((self.name, self.states, self.sensor_names))

    @property
    def sensor_names(self) -> tuple[str, ...]:
        return tuple(sensor.name for sensor in self.sensors)

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(entry.name for entry in self.inputs)

    @property
    def free_disturbances(self) -> tuple[str, ...]:
        """Those with no range. Each is zero unless it is at fault, and is a suspect of its own."""
        return tuple(entry.name for entry in self.disturbances if not entry.range)

    @property
    def proves(self) -> bool:
        """Whether its bounds are hard ones, so that breaking them is a proof."""
        return self.bounds == "known" and not any(sensor.sigma for sensor in self.sensors)

    @property
    def uses_equation_keys(self) -> bool:
        """Whether it says more than a plant of matrices whose sensors are all alike can."""
        return (
            self.A is None
            or bool(self.parameters or self.disturbances or any(self.state_ranges))
            or any(s.reads is not None or s.sigma or s.trusted or s.device for s in self.sensors)
        )

    @property
    def has_exact_matrices(self) -> bool:
        """Whether `matrices_of` loses nothing of the plant: its expressions are affine, nothing is
        uncertain, there is no disturbance, and every state has dynamics."""
        if not self.uses_equation_keys:
            return True
        written = written_in(self)
        dynamic = self.A is not None or all(written.dynamics)
        return dynamic and written.affine and not written.uncertain and not self.disturbances

    @model_serializer(mode="wrap")
    def _as_written(self, write: SerializerFunctionWrapHandler) -> Any:
        keys = write(self)
        if not self.disturbances:
            keys.pop("disturbances", None)
        if "states" in keys and any(self.state_ranges):
            keys["states"] = [
                {"name": name, "range": list(span)} if span else name
                for name, span in zip(self.states, self.state_ranges, strict=True)
            ]
        return keys

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, data: Any) -> Any:
        return shorthand.expand(data) if isinstance(data, dict) else data

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer_format(cls, data: Any) -> Any:
        version = str(data.get("format")) if isinstance(data, dict) else ""
        if version.isdecimal() and int(version) > FORMAT:
            raise Misfit(["format"], f"{version} is newer than this release; upgrade sensorjury")
        return data

    @field_validator("inputs", "disturbances", "nonlinearities", mode="before")
    @classmethod
    def _expand_names(cls, entries: Any) -> Any:
        if not isinstance(entries, list | tuple):
            return () if entries is None else entries
        return [{"name": entry} if isinstance(entry, str) else entry for entry in entries]

    @field_validator("parameters", mode="before")
    @classmethod
    def _expand_values(cls, entries: Any) -> Any:
        if not isinstance(entries, Mapping):
            return entries
        return {
            name: entry if isinstance(entry, Mapping | Parameter) else {"value": entry}
            for name, entry in entries.items()
        }

    # pydantic runs this before `_expand_values`, which would hide the entries with no value.
    @field_validator("parameters", "equations", mode="before")
    @classmethod
    def _check_mapping(cls, entries: Any) -> Any:
        if entries is not None and not isinstance(entries, Mapping):
            raise ValueError("should be a mapping, with a line such as `x: 2*k` for each name")
        names = [str(name).strip() for name in entries or ()]
        consistency.distinct([], names)
        empty = [str(name) for name, entry in (entries or {}).items() if entry is None]
        if any(")" in name for name in empty):
            raise ValueError("within { }, an expression with a comma must be in quotes")
        for name in empty:
            if cure := document.cure_for_stray_key(name):
                raise Misfit([name], f"has no value; {cure}")
        return entries or None

    @field_validator("name")
    @classmethod
    def _fits_a_url(cls, name: str) -> str:
        if "/" in name or name in (".", ".."):
            raise ValueError("the name goes into URLs, so it cannot hold '/' or be '.' or '..'")
        return name

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.state_ranges:
            object.__setattr__(self, "state_ranges", (None,) * len(self.states))
        # A model that uses no newer key stays readable by the releases that came before it.
        newer = self.uses_equation_keys or any(s.period or s.tolerance for s in self.sensors)
        object.__setattr__(self, "format", 2 if newer else 1)
        consistency.check(self)
        return self
