"""A sensor's standing with a test, and when a test lets off the sensors that it blames."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from sensorjury.arrays import Array

TRUSTED, SUSPECT, ISOLATED = range(3)  # a sensor's standing


def isolated_and_suspects(standing: Sequence[int]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The sensors' places, as a `Finding` holds them: the suspects include the isolated."""
    suspects = tuple(compress(range(len(standing)), standing))
    return tuple([i for i in suspects if standing[i] == ISOLATED]), suspects


def are_within_tolerance(
    blamed: Sequence[int], tolerance: Array, errors: Callable[[], Array]
) -> bool:
    """Whether each has a tolerance, and an error within it. A disturbance, whose place follows
    the sensors', has none. `errors` costs an estimate, so it is called only if it matters."""
    places = list(blamed)
    if not places or max(places) >= len(tolerance) or not tolerance[places].all():
        return False
    return bool((np.abs(errors()[places]) <= tolerance[places]).all())
