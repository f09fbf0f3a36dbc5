"""Compiles kernels before anything needs them: `python -m sensorjury_cli.precompile KIND...`.

A kernel is the same for every plant, so each is compiled by running a tiny one.
"""

import sys
from collections.abc import Iterable
from importlib import import_module

import numpy as np

from sensorjury import Model, Monitor
from sensorjury.compiling import is_cached

# Each kind of test, with the package of the core that holds its kernel.
KINDS = {
    "proved": "proved",
    "calibrated": "calibrated",
    "adaptive": "calibrated.adaptive",
    "set_membership": "set_membership",
}
_SAMPLES = 400


def is_compiled(kind: str) -> bool:
    return is_cached(import_module(f"sensorjury.{KINDS[kind]}.step").advance)


def precompile(kinds: Iterable[str]) -> None:
    from sensorjury_design import calibrate, design, fit

    y = np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, 3))
    for kind in kinds:
        sensors = [{"name": name, "C": [1], "noise": 1} for name in "abc"]
        sensors[0]["trusted"] = kind == "set_membership"
        plant = {"name": kind, "sample_time": 1, "states": ["x"], "A": [[0.5]], "window": 5}
        model = Model.from_dict({**plant, "process_noise": [1], "sensors": sensors})
        if kind == "adaptive":
            drifting = y + np.sin(np.arange(_SAMPLES) / 10)[:, None] * 10
            model = fit(drifting, sensors=list("abc"), sample_time=1, window=5, states=1).model
        bank = design(model)
        if kind in ("calibrated", "adaptive"):
            bank = calibrate(bank, drifting if kind == "adaptive" else y).bank
        monitor = Monitor(bank)
        monitor.feed(y[0])
        monitor.view()


if __name__ == "__main__":
    precompile(sys.argv[1:] or KINDS)
