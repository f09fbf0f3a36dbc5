"""Small balances whose suspects are not all sensors."""

import numpy as np

from sensorjury import Bank, Model

FLOW = 50.0


def pipe(outlets=1, **keys):
    """Two meters, a possible leak, and then `outlets` more. Two more meters share a device."""
    readings = {"in-1": "flow", "in-2": "flow"} | {
        f"out-{k + 1}": "flow - leak" for k in range(outlets)
    }
    sensors = [{"name": name, "reads": reads, "noise": 1} for name, reads in readings.items()]
    sensors += [
        {"name": name, "reads": "flow", "noise": 1, "device": "A"} for name in ("A-1", "A-2")
    ]
    model = {
        "name": "pipe",
        "sample_time": 1,
        "states": [{"name": "flow", "range": [10, 100]}],
        "disturbances": ["leak"],
        "sensors": sensors,
        "max_attacked": 1,
        "window": 20,
    }
    return Bank(model=Model.from_dict(model | keys), method="parity").replace()


def flows(bank, windows, seed=0, **errors):
    """Readings of a steady flow, whose noise keeps to half its bound. Each error is added to the
    meters whose names begin so."""
    model = bank.model
    y = FLOW + np.random.default_rng(seed).uniform(
        -0.5, 0.5, (windows * model.window, len(model.sensors))
    )
    for prefix, error in errors.items():
        y[:, [name.startswith(prefix.replace("_", "-")) for name in model.sensor_names]] += error
    return y
