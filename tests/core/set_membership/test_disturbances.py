"""A free disturbance within a reading that is not linear."""

import numpy as np
import pytest

from sensorjury import Model
from tests.core.plants import windows
from tests.core.set_membership.random_plants import monitor_of

NOISE = np.array([0.5, 1, 0.5, 0.2])
PIPE = {
    "name": "pipe",
    "sample_time": 1,
    "parameters": {"k": {"value": 0.002, "uncertainty": 0.00004}},
    "states": [{"name": "q", "range": [50, 150]}],
    "disturbances": ["leak"],
    "sensors": [
        {"name": name, "reads": reads, "noise": noise}
        for name, reads, noise in zip(
            ["FI1", "FI2", "FO1", "DP"],
            ["q", "q", "q - leak", "k*(q - leak)^2"],
            NOISE.tolist(),
            strict=True,
        )
    ],
    "max_attacked": 1,
    "window": 20,
}


def readings(leak):
    """With the noise and the parameter at their bounds."""
    random = np.random.default_rng(0)
    signs, q = 0.999999 * random.choice([-1, 1], (len(leak), 5)), random.uniform(51, 149, len(leak))
    drop = (0.002 + 0.00004 * signs[:, 4]) * (q - leak) ** 2
    return np.column_stack([q, q, q - leak, drop]) + NOISE * signs[:, :4]


@pytest.mark.parametrize(("sensor", "name"), [(2, "FO1"), (3, "DP")])
def test_the_other_meter_downstream_rules_a_leak_out(sensor, name):
    y = readings(np.zeros(60))
    y[20:, sensor] -= 10
    window = windows(monitor_of(Model.from_dict(PIPE)).feed(y))[-1]
    assert (window.isolated, window.suspects, window.evidence) == ((name,), (name,), "proved")


@pytest.mark.parametrize("size", [3, 50, 1e4])
def test_a_real_leak_of_any_size_and_sign_is_never_ruled_out(size):
    y = readings(np.random.default_rng(1).uniform(-size, size, 400))
    found = windows(monitor_of(Model.from_dict(PIPE)).feed(y))
    assert all("leak" in window.suspects and not window.isolated for window in found)
