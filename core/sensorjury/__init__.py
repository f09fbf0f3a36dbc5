"""Watches a plant's redundant sensors, and says when one is lying and which.

monitor                          samples in, events out
samples                          what it is fed, as arrays
alarm, drift_findings            the life of an alarm, and of a drift finding
freezing                         readings that have all frozen
validation                       validated values and their quality
events, view                     the records that it gives out
bank                             the bank file, which says which tests it runs
snapshot, snapshot_format_1      its state as bytes

proved, set_membership, parity   the tests that prove
calibrated, mean_residuals       the tests whose limits were set on clean data
verdict                          the interface of every test
hypotheses, suspects             what can fail as one, and the words for it
blame, hopping                   standings, tolerances, and the rule that withholds a name
arrays, compiling                a test's state, and its kernel

model                            the model file, its expressions and its matrices
document, yaml_text, codepages   reading the files that people write
spreadsheet                      users' text in a CSV file
errors                           the caller's mistakes
"""

from sensorjury.bank import Bank
from sensorjury.errors import (
    BankError,
    InputError,
    ModelError,
    OldSampleError,
    SampleError,
    SnapshotError,
)
from sensorjury.events import AlarmEvent, DriftEvent, Event, RunEvent, WindowEvent
from sensorjury.model import Model
from sensorjury.monitor import Monitor
from sensorjury.validation import QUALITIES

__all__ = [
    "QUALITIES",
    "AlarmEvent",
    "Bank",
    "BankError",
    "DriftEvent",
    "Event",
    "InputError",
    "Model",
    "ModelError",
    "Monitor",
    "OldSampleError",
    "RunEvent",
    "SampleError",
    "SnapshotError",
    "WindowEvent",
]
