"""Refuses a query that a route would otherwise answer as if part of it had not been asked."""

from collections.abc import Iterator
from typing import get_args, get_origin

from fastapi.dependencies.models import Dependant
from starlette.requests import HTTPConnection

from sensorjury_service.refusal import Refusal

_FILTERS = ("plant", "sensor", "from", "to")  # an empty one is most likely an unset variable


def check_parameters(connection: HTTPConnection) -> None:
    """For the routes that have a role. Probes and browsers add parameters to the others."""
    query = connection.query_params
    if not query:
        return
    repeatable = dict(_declared(connection.scope["route"].dependant))
    for name in query:
        if name not in repeatable:
            known = f"it takes {', '.join(repeatable)}" if repeatable else "it takes none"
            raise Refusal("bad_request", f"this route has no parameter '{name[:200]}'; {known}")
        if not repeatable[name] and len(set(query.getlist(name))) > 1:
            raise Refusal("bad_request", f"{name}: is given more than once; give one value")
        if name in _FILTERS and "" in query.getlist(name):
            raise Refusal("bad_request", f"{name}: is empty; give a value, or leave it out")


def _declared(dependant: Dependant) -> Iterator[tuple[str, bool]]:
    """Each query parameter's name, and whether it takes a list."""
    for field in dependant.query_params:
        kind = field.field_info.annotation
        yield field.alias, any(get_origin(each) is list for each in (kind, *get_args(kind)))
    for dependency in dependant.dependencies:
        yield from _declared(dependency)
