"""The calibrated test: Kalman filters whose residuals are held to limits set on clean data.

schema        what a bank holds for it
state         the kernel's arrays
step          the loop over samples, and each window's statistics
filters       the bank of Kalman filters at one sample
kalman        the steps of a Kalman filter
isolation     which sensors to blame when a limit is passed
test          Python's side, which a monitor calls
adaptive      the test that takes this one's place in a fitted bank
offline       what the design package needs, beyond the records below

Importing the package itself loads no compiler.
"""

from sensorjury.calibrated.schema import (
    CUSUM,
    MEAN,
    PEAK,
    RMS,
    STATISTICS,
    STILLNESS,
    Adaptation,
    Calibration,
    Familiar,
    Noise,
    Residuals,
    Tails,
    hypotheses,
)

__all__ = [
    "CUSUM",
    "MEAN",
    "PEAK",
    "RMS",
    "STATISTICS",
    "STILLNESS",
    "Adaptation",
    "Calibration",
    "Familiar",
    "Noise",
    "Residuals",
    "Tails",
    "hypotheses",
]
