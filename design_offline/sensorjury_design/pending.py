"""Stands in for the two methods' packages until they exist."""

from importlib import import_module
from types import SimpleNamespace
from typing import Any


def _offline(package: str, **stand_ins: Any) -> Any:
    try:
        return import_module(f"sensorjury.{package}.offline")
    except ModuleNotFoundError:
        return SimpleNamespace(**stand_ins)


parity = _offline("parity", fits=lambda model: False)
set_membership = _offline("set_membership", check_model=lambda model: None)
