"""Sizes and lengths of time, in words."""


def quantity(value: float, unit: str | None) -> str:
    rounded = float(f"{value:.3g}")  # so that 1234 is written 1230, and not 1.23e+03
    return f"{rounded:g} {unit}" if unit else f"{rounded:g}"


def signed_error(error: float, unit: str | None) -> str:
    """`error` is a reading less its expected value."""
    if not error:
        return quantity(0, unit)
    return f"{quantity(abs(error), unit)} too {'high' if error > 0 else 'low'}"


def duration(seconds: float) -> str:
    """A span in its two largest units."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    for size, unit, part, lesser in ((86400, "d", 3600, "h"), (3600, "h", 60, "min")):
        whole, rest = divmod(round(seconds / part), size // part)
        if whole:
            return f"{whole:,} {unit}" + (f" {rest} {lesser}" if rest else "")
    whole, rest = divmod(round(seconds), 60)
    return f"{whole} min" + (f" {rest} s" if rest else "")
