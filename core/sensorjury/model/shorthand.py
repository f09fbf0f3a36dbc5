"""The forms in which a file may give the keys that concern its states, turned into plain lists."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from pydantic import ValidationError

from sensorjury import document
from sensorjury.document import Misfit, Place
from sensorjury.model.parsing import suggestion
from sensorjury.model.sections import Signal


def expand(data: dict[str, Any]) -> dict[str, Any]:
    """The keys, with the states' names and ranges apart, and lists for what is given by name."""
    if not isinstance(data.get("state_ranges", ()), tuple):  # as a Model has it, and no file
        raise Misfit(["state_ranges"], "write each state as {name: T, range: [0, 100]} instead")
    if not isinstance(data.get("states"), list | tuple):
        return data
    data, entries = dict(data), data["states"]
    if any(isinstance(entry, Mapping) for entry in entries):
        states = [_state(entry, i) for i, entry in enumerate(entries)]
        data["states"] = [state.name for state in states]
        data["state_ranges"] = tuple(state.range for state in states)
    if not all(isinstance(name, str | Real) for name in data["states"]):
        return data  # for the schema to refuse
    names = [str(name).strip() for name in data["states"]]
    ranges = dict(zip(names, data.get("state_ranges", ()), strict=False))
    if isinstance(noise := data.get("process_noise"), Mapping):
        data["process_noise"] = _listed(["process_noise"], noise, names, dict.fromkeys(names, 0))
    if isinstance(start := data.get("initial_state"), Mapping):
        # A state that is left out starts anywhere in its range.
        center = start.get("center")
        named = center if isinstance(center, Mapping) else names
        spans = {name: span for name, span in ranges.items() if span and name not in named}
        defaults = {
            "center": {name: low / 2 + high / 2 for name, (low, high) in spans.items()},
            "radius": {name: high / 2 - low / 2 for name, (low, high) in spans.items()},
        }
        data["initial_state"] = dict(start) | {
            key: _listed(["initial_state", key], start[key], names, defaults[key])
            for key in defaults
            if isinstance(start.get(key), Mapping)
        }
    return data


def _state(entry: Any, i: int) -> Signal:
    try:
        return Signal.model_validate(entry if isinstance(entry, Mapping) else {"name": entry})
    except ValidationError as failure:
        place, message = document.complaints(failure)[0]
        raise Misfit(["states", i, *place], message) from None


def _listed(
    place: Place, given: Mapping[str, Any], names: list[str], defaults: Mapping[str, float]
) -> list[Any]:
    for name in given:
        if name not in names:
            raise no_such_state(place, str(name), names)
    values = {**defaults, **given}
    for name in names:
        if name not in values:
            raise Misfit(place, f"has no number for the state '{name}'; add one")
    return [values[name] for name in names]


def no_such_state(place: Place, name: str, states: list[str]) -> Misfit:
    cure = document.cure_for_stray_key(name) or suggestion(name, states) or "add it to `states`"
    return Misfit([*place, name], f"there is no such state; {cure}")
