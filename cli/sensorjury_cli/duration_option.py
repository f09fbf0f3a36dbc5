"""A length of time as an option."""

import re

import click

UNITS = {"s": 1, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400, "y": 365 * 86400}


def seconds_in(text: str) -> float:
    """The seconds in a duration such as 14d. Only 0 needs no unit. Raises ValueError."""
    if text.strip() == "0":
        return 0.0
    found = re.fullmatch(r"\s*(\d{1,12}(?:\.\d+)?)\s*([a-z]+)\s*", text)
    if not found or found[2] not in UNITS:
        raise ValueError(f"'{text}' is not a number with a unit ({', '.join(UNITS)}), such as 14d")
    return float(found[1]) * UNITS[found[2]]


class Duration(click.ParamType):  # type: ignore[type-arg]  # not generic in click 8.2
    name = "duration"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            return seconds_in(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)
