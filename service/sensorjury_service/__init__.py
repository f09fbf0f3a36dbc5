"""The service: gateways send samples, and everybody else reads what the monitors make of them.

To follow a sample, read three files. `routes/measurements.py` takes its message from the socket,
`plant.py` feeds it to the plant's monitor, and `committer.py` stores and publishes the events.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sensorjury_service.settings import NatsSettings, Settings

if TYPE_CHECKING:
    from sensorjury_service.server import run, running

__all__ = ["NatsSettings", "Settings", "run", "running"]


def __getattr__(name: str) -> Any:
    """The web server is loaded on first use, so that `replay` can import `report` without it."""
    if name in ("run", "running"):
        return getattr(import_module("sensorjury_service.server"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
