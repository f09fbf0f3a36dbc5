"""The calibrated test of a bank that proves by parity or set membership.

Such a proof allows for every noise at its bound in every sample. A window's mean residual strays
far less, so it is held to limits that were set on clean data, under each of the same hypotheses.

schema        what a bank holds for it
comparison    from one window's means to a finding
test          which windows are judged, and how the finding joins the proof's
"""

from sensorjury.mean_residuals.comparison import MeanComparison, watched_by
from sensorjury.mean_residuals.schema import MeanLimits
from sensorjury.mean_residuals.test import MeanTest, holes_of, is_steady, widening_for

__all__ = [
    "MeanComparison",
    "MeanLimits",
    "MeanTest",
    "holes_of",
    "is_steady",
    "watched_by",
    "widening_for",
]
