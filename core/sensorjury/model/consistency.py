"""What the keys of a model must have to do with each other. Each check raises Misfit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sensorjury.document import Misfit, Place
from sensorjury.model.written import written_in

if TYPE_CHECKING:
    from sensorjury.model.file import Model


def check(model: "Model") -> None:
    if not model.states:
        raise Misfit(["states"], "name at least one state")
    if model.A is None and not model.equations and not any(model.state_ranges):
        cure = "add it, or `equations`; where nothing has dynamics, give each state a range"
        raise Misfit(["A"], f"is required; {cure}")
    if model.uses_equation_keys:
        _check_units(model)
    else:
        _check_majority(model)
    distinct(["states"], model.states)
    distinct(["inputs"], model.input_names)
    distinct(["sensors"], model.input_names + model.sensor_names)
    _check_shapes(model)
    if model.uses_equation_keys:
        check_variables(model)
        _check_dynamics(model)


def check_variables(model: "Model") -> None:
    """A name in an expression must mean one thing, and so must the name of a suspect."""
    disturbances = tuple(entry.name for entry in model.disturbances)
    distinct(["inputs"], model.states + model.input_names)
    distinct(["disturbances"], model.states + model.input_names + disturbances)
    distinct(["disturbances"], model.sensor_names + disturbances)
    for name in model.parameters or ():
        if name in model.states + model.input_names + disturbances:
            raise Misfit(["parameters", name], f"the name '{name}' is used twice; rename one")


def _check_majority(model: "Model") -> None:
    p, q = len(model.sensors), model.max_attacked
    if p < 3:
        raise Misfit(["sensors"], f"naming a liar takes at least 3 sensors, and there are {p}")
    if q is not None and 2 * q >= p:
        raise Misfit(
            ["max_attacked"],
            f"{q} is not below half of the {p} sensors; "
            f"lower it to {(p - 1) // 2}, or have {2 * q + 1} sensors",
        )


def _check_units(model: "Model") -> None:
    """Something must be left to believe when `max_attacked` units have failed."""
    if not model.sensors:
        raise Misfit(["sensors"], "name at least one sensor")
    liars = {sensor.device or i for i, sensor in enumerate(model.sensors) if not sensor.trusted}
    units = len(liars) + len(model.free_disturbances)
    most = max(units if any(sensor.trusted for sensor in model.sensors) else units - 1, 1)
    if (model.max_attacked or 1) > most:
        raise Misfit(
            ["max_attacked"],
            f"{model.max_attacked} is too many, since {units} sensors, devices or disturbances "
            f"can fail; lower it to {most}",
        )


def _check_dynamics(model: "Model") -> None:
    for key in ("A", "B", "offset", "nonlinearities"):
        if getattr(model, key) and model.equations:
            raise Misfit([key], "`equations` take its place; write it into them, and remove it")
        if getattr(model, key) and model.A is None:
            raise Misfit([key], "goes with A; add that, or write `equations` instead")
    for i, node in enumerate(written_in(model).dynamics):
        if node is None and model.A is None and not model.state_ranges[i]:
            cure = "add one, or give it a range in which it may be anywhere"
            raise Misfit(["states", i], f"'{model.states[i]}' has no equation; {cure}")


def _check_shapes(model: "Model") -> None:
    states, inputs = (len(model.states), "state"), (len(model.inputs), "input")
    for key, columns in (("A", states), ("B", inputs)):
        _sized([key], getattr(model, key), *states, "row")
        for i, row in enumerate(getattr(model, key) or ()):
            _sized([key, i], row, *columns)
    for key in ("offset", "process_noise", "state_ranges"):
        _sized([key], getattr(model, key), *states)
    for key in ("center", "radius"):
        _sized(["initial_state", key], getattr(model.initial_state, key, None), *states)
    for i, term in enumerate(model.nonlinearities):
        _sized(["nonlinearities", i, "H"], term.H, *states)
        _sized(["nonlinearities", i, "G"], term.G, *states)
    for i, sensor in enumerate(model.sensors):
        _sized(["sensors", i, "C"], sensor.C, *states)
        _sized(["sensors", i, "D"], sensor.D, *inputs)


def distinct(place: Place, names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise Misfit(place, f"the name '{twice}' is used twice; rename one")


def _sized(
    place: Place, values: Sequence[Any] | None, size: int, per: str, item: str = "number"
) -> None:
    if values is not None and len(values) != size:
        raise Misfit(place, f"needs one {item} for each {per}, so {size}, but has {len(values)}")
