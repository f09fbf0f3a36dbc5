"""Watches a plant's redundant sensors, and says when one is lying and which."""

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
