"""Each signal's error against the others, with any subset of them left out.

For deviations d with the precision matrix Λ, the error of signal j is (Λ d)_j / Λ_jj, and its
spread is 1 / √Λ_jj. Sweeping a signal out of Λ (Goodnight's sweep operator) leaves the precision of
the rest, and puts the regression of that signal on them into its row. So a signal that is missing
or faulty still has an expected value, and takes no part in anybody else's.
"""

import math

from sensorjury.arrays import Array
from sensorjury.calibrated.adaptive.state import Regression
from sensorjury.compiling import inner


@inner
def sweep(matrix: Array, k: int) -> None:
    pivot = matrix[k, k]
    for a in range(len(matrix)):
        if a != k:
            factor = matrix[a, k] / pivot
            for b in range(len(matrix)):
                matrix[a, b] -= factor * matrix[k, b]
            matrix[a, k] = factor
    for a in range(len(matrix)):
        matrix[k, a] = matrix[a, k]
    matrix[k, k] = -1 / pivot


@inner
def invert(covariance: Array, clean: Array, weight: float, floor: Array, precision: Array) -> None:
    """The inverse of a covariance that is mixed with the `clean` one and raised by `floor`."""
    for a in range(len(floor)):
        for b in range(len(floor)):
            precision[a, b] = (1 - weight) * covariance[a, b] + weight * clean[a, b] + floor[a, b]
        precision[a, a] *= 1 + 1e-12
    for k in range(len(floor)):
        sweep(precision, k)
    for a in range(len(floor)):
        for b in range(len(floor)):
            precision[a, b] = -precision[a, b]


@inner
def leave_out(precision: Array, regression: Regression) -> None:
    """Prepare for the signals marked in `regression.out`."""
    matrix = regression.matrix
    for a in range(len(matrix)):
        for b in range(len(matrix)):
            matrix[a, b] = precision[a, b]
    for k in range(len(matrix)):
        if regression.out[k]:
            sweep(matrix, k)
    for k in range(len(matrix)):
        variance = -matrix[k, k] if regression.out[k] else 1 / matrix[k, k]
        regression.spread[k] = math.sqrt(abs(variance))


@inner
def find_errors(regression: Regression) -> float:
    """Fill `error` from `deviation`. Returns the χ² of the signals that are not left out."""
    matrix, out, deviation = regression.matrix, regression.out, regression.deviation
    chi_square = 0.0
    for a in range(len(out)):
        total = 0.0
        for b in range(len(out)):
            total += 0.0 if out[b] else matrix[a, b] * deviation[b]
        if out[a]:
            regression.error[a] = deviation[a] + total
        else:
            regression.error[a] = total / matrix[a, a]
            chi_square += total * deviation[a]
    return chi_square


@inner
def spread_without(regression: Regression, i: int, k: int) -> float:
    """What the spread of signal i would be if signal k, which is not left out, were."""
    matrix = regression.matrix
    moved = matrix[i, k] ** 2 / matrix[k, k]
    variance = moved - matrix[i, i] if regression.out[i] else 1 / max(matrix[i, i] - moved, 1e-300)
    return math.sqrt(abs(variance))
