"""The expressions that a model file holds, parsed and checked against its names."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, NamedTuple

from sensorjury.document import Misfit, Place
from sensorjury.model.expressions import Node, are_affine, names_in, values_by_id
from sensorjury.model.graph import Graph
from sensorjury.model.parsing import Expression, ExpressionError, declared
from sensorjury.model.shorthand import no_such_state

if TYPE_CHECKING:
    from sensorjury.model.file import Model

KEPT = 32  # models for which what is derived from their expressions is remembered


class Written(NamedTuple):
    dynamics: tuple[Node | None, ...]  # None for a state with no entry in `equations`
    readings: tuple[Node | None, ...]  # None for a sensor with no `reads`
    uncertain: dict[str, tuple[float, float]]  # those in use, as (value, uncertainty)
    affine: bool  # whether all are affine in the states and inputs
    point: dict[str, float]  # a usual value of every name, at which every expression is finite


@lru_cache(KEPT)
def written_in(model: "Model") -> Written:
    """Raises Misfit, so it cannot fail for a model that has been checked."""
    graph, equations = Graph(), model.equations or {}
    meanings = {name: graph.name(name) for name in variables_of(model)}
    uncertain = _define_parameters(model, graph, meanings)
    texts: dict[tuple[str | int, ...], str] = {}
    for name, text in equations.items():
        state = declared(name, model.states)
        if state is None:
            raise no_such_state(["equations"], name, list(model.states))
        if ("equations", state) in texts:
            raise Misfit(["equations", name], "this state has two equations; remove one")
        texts["equations", state] = text
    for i, sensor in enumerate(model.sensors):
        if sensor.reads is not None:
            texts["sensors", i, "reads"] = sensor.reads
    nodes = {}
    for place, text in texts.items():
        with _at(place):
            nodes[place] = Expression(text).build(graph, meanings)

    used = names_in(nodes.values())
    if model.parameters and not nodes:
        raise Misfit(["parameters"], "only `equations` and `reads` can use them; remove them")
    for i, disturbance in enumerate(model.disturbances):
        if disturbance.name not in used:
            cure = "put it in an equation or a sensor's `reads`, or remove it"
            raise Misfit(["disturbances", i], f"nothing uses '{disturbance.name}'; {cure}")
    uncertain = {name: uncertain[name] for name in sorted(uncertain) if name in used}
    return Written(
        dynamics=tuple(nodes.get(("equations", state)) for state in model.states),
        readings=tuple(nodes.get(("sensors", i, "reads")) for i in range(len(model.sensors))),
        uncertain=uncertain,
        affine=all(are_affine(list(nodes.values()), {*model.states, *model.input_names})),
        point=_usual_point(model, nodes, {name: each[0] for name, each in uncertain.items()}),
    )


def variables_of(model: "Model") -> dict[str, tuple[float, float] | None]:
    """The states, the inputs and the disturbances, in that order, each with its range."""
    ranges = dict(zip(model.states, model.state_ranges, strict=True))
    return ranges | {signal.name: signal.range for signal in model.inputs + model.disturbances}


@contextmanager
def _at(place: Place) -> Iterator[None]:
    try:
        yield
    except ExpressionError as failure:
        raise Misfit(place, str(failure)) from None


def _define_parameters(
    model: "Model", graph: Graph, meanings: dict[str, Node]
) -> dict[str, tuple[float, float]]:
    """Add each to `meanings`, after those that it uses. Returns the uncertain ones."""
    parameters, expressions = model.parameters or {}, {}
    uses: dict[str, list[str]] = {name: [] for name in parameters}
    for name, parameter in parameters.items():
        meanings[name] = graph.name(name)  # until its turn, so that an error can suggest it
        if isinstance(parameter.value, str):
            with _at(["parameters", name]):
                expressions[name] = Expression(parameter.value)
    for name, expression in expressions.items():
        found = [declared(token.text, meanings) for token in expression.variables()]
        uses[name] = [other for other in found if other is not None and other in parameters]
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as failure:
        circle = failure.args[1][::-1]
        message = f"is defined by itself ({' uses '.join(circle[:10])}); give one of these a number"
        raise Misfit(["parameters", circle[0]], message) from None
    uncertain = {}
    for name in order:
        value, uncertainty = parameters[name].value, parameters[name].uncertainty
        with _at(["parameters", name]):
            is_text = isinstance(value, str)
            node = (
                expressions[name].build(graph, meanings) if is_text else graph.number(float(value))
            )
        if not uncertainty:
            meanings[name] = node
        elif node.op == "number":
            uncertain[name] = (float(node.value), uncertainty)
        else:
            raise Misfit(
                ["parameters", name, "value"], "must be a constant, to have an uncertainty"
            )
    return uncertain


def _usual_point(
    model: "Model", nodes: dict[tuple[str | int, ...], Node], parameters: dict[str, float]
) -> dict[str, float]:
    """The initial centre, else mid-range, else zero. Where an expression has no value just there,
    as 1/x has none at zero, it is a point nearby."""
    ranges = variables_of(model)
    point = {name: span[0] / 2 + span[1] / 2 if span else 0.0 for name, span in ranges.items()}
    if model.initial_state:
        point |= zip(model.states, model.initial_state.center, strict=True)
    failing = []
    for share in (0, 0.01, -0.01, 0.4, -0.4):
        near = point | parameters
        for i, (name, span) in enumerate(ranges.items()):
            # Each by another amount, so that their differences move too.
            near[name] += share * (span[1] - span[0] if span else 1) / (1 + i / len(ranges))
        values = values_by_id(nodes.values(), near)
        bad = [place for place, node in nodes.items() if not math.isfinite(values[id(node)])]
        if not bad:
            return near
        failing += bad
    place = max(failing, key=failing.count)
    names = names_in([nodes[place]])
    where = [f"{name} = {value:g}" for name, value in (point | parameters).items() if name in names]
    raise Misfit(
        place,
        f"has no finite value at or near {', '.join(where[:8])}; look for a division by zero, or a "
        "root or logarithm of a negative number, and check the ranges and the initial_state",
    )
