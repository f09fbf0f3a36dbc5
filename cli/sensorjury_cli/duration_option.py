"""A length of time as an option."""

import re

import click

UNITS = {"s": 1, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400, "y": 365 * 86400}


class Duration(click.ParamType):
    """An option such as 14d, which becomes seconds. Only 0 needs no unit."""

    name = "duration"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        if value.strip() == "0":
            return 0.0
        found = re.fullmatch(r"\s*(\d{1,12}(?:\.\d+)?)\s*([a-z]+)\s*", value)
        if not found or found[2] not in UNITS:
            units = ", ".join(UNITS)
            self.fail(f"'{value}' is not a number with a unit ({units}), such as 14d", param, ctx)
        return float(found[1]) * UNITS[found[2]]
