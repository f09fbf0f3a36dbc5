"""Any model as expressions: the next value or the slope of each state, and each reading."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from sensorjury.document import Misfit
from sensorjury.errors import ModelError
from sensorjury.model.consistency import check_variables
from sensorjury.model.expressions import Node, is_affine
from sensorjury.model.file import Model
from sensorjury.model.graph import Graph, clip
from sensorjury.model.linearising import linearised
from sensorjury.model.nonlinearity import Nonlinearity
from sensorjury.model.written import KEPT, written_in

__all__ = ["Equations", "equations_of", "is_affine"]


class Equations(NamedTuple):
    """Their names are those of the states, inputs, disturbances and uncertain parameters."""

    continuous: bool  # whether `dynamics` are dx/dt, and not x⁺
    dynamics: tuple[Node | None, ...]  # None for a state that may be anywhere in its range
    readings: tuple[Node, ...]
    uncertain: dict[str, tuple[float, float]]  # as (value, uncertainty)


@lru_cache(KEPT)
def equations_of(model: Model) -> Equations:
    """A plant that is given by matrices comes in discrete time, as `matrices_of` samples it."""
    try:
        check_variables(model)
    except Misfit as failure:  # matrices let a state have the name of an input
        raise ModelError(f"inputs: {failure}") from None
    written, graph = written_in(model), Graph()
    x, u = list(map(graph.name, model.states)), list(map(graph.name, model.input_names))
    readings = tuple(
        node or graph.combination([*(s.C or ()), *(s.D or [0] * len(u))], x + u, s.offset)
        for node, s in zip(written.readings, model.sensors, strict=True)
    )
    if model.A is None:
        return Equations(model.time == "continuous", written.dynamics, readings, written.uncertain)
    plant = linearised(model)
    f = [_function(graph, term, graph.combination(term.H, x)) for term in model.nonlinearities]
    dynamics = tuple(
        graph.combination([*plant.A[i], *plant.B[i], *plant.G[i]], x + u + f, plant.offset[i])
        for i in range(len(x))
    )
    return Equations(False, dynamics, readings, written.uncertain)


def _function(graph: Graph, term: Nonlinearity, z: Node) -> Node:
    def excess(op: str, corner: float) -> Node:
        """How far z is above the corner, with "add", or below it, with "sub"; otherwise zero."""
        return graph.extreme(op, [graph.apply("sub", z, corner), graph.number(0)])

    if corners := term.corners():
        slopes, (start, height) = term.segment_slopes(), corners[0]
        bends = [after - before for before, after in pairwise(slopes)]
        parts = [graph.apply("sub", z, start), *(excess("add", at) for at, _ in corners[1:-1])]
        return graph.combination([slopes[0], *bends], parts, height)
    within = clip(graph, z, *map(graph.number, term.range)) if term.range else z
    if term.function == "cube":
        value = graph.apply("pow", within, value=3.0)
    elif term.function == "signed_square":
        value = graph.apply("mul", within, graph.apply("abs", within))
    else:
        value = graph.apply(term.function, within)
    if not term.range:
        return value
    parts = [value, excess("sub", term.range[0]), excess("add", term.range[1])]
    return graph.combination([1, *term.end_slopes()], parts)
