"""The demo's second plant: a tank with a fitted bank, and two days behind it.

One transmitter has drifted all that time. Another failed some hours ago and recovered, with nobody
there to acknowledge the alarm.
"""

import asyncio
import time
from pathlib import Path

from sensorjury import Bank, Model
from sensorjury.arrays import Array
from sensorjury_design import Attack, calibrate, design, fit
from sensorjury_design.simulation import Simulation
from sensorjury_gateway.client import Sender

EXAMPLE = Path(__file__).with_name("tank.yaml")
CLEAN_STEPS, PAST_STEPS = 3000, 2880  # at one sample a minute
TOLERANCE = 0.25  # metres
MEAN_LEVEL, MEAN_INFLOW = 3.0, 1.5  # the simulation swings about zero, and no tank does
_NOW = CLEAN_STEPS + PAST_STEPS
FAULTS = (
    Attack("LT-103", "ramp", -0.17 / PAST_STEPS, start=CLEAN_STEPS),
    Attack("LT-102", "bias", 0.4, start=_NOW - 300, stop=_NOW - 220),
)


class Tank:
    """Making one simulates clean data, and fits and calibrates its `bank` on that."""

    def __init__(self) -> None:
        model = Model.load(EXAMPLE)
        self._simulation = Simulation(model, seed=1)
        y, u = self._advance(CLEAN_STEPS)
        fitted = fit(
            y,
            u,
            sensors=model.sensor_names,
            inputs=model.input_names,
            sample_time=model.sample_time,
            window=model.window,
            states=1,
            name=model.name,
        ).model
        sensors = [sensor.replace(unit="m", tolerance=TOLERANCE) for sensor in fitted.sensors]
        self.bank: Bank = calibrate(design(fitted.replace(sensors=sensors)), y, u).bank
        self._simulation.attacks.extend(FAULTS)

    async def send_past(self, sender: Sender) -> None:
        """Send the last two days, which end now."""
        start = time.time() - (PAST_STEPS - 1) * self.bank.model.sample_time
        await sender.send(*self._advance(PAST_STEPS), time=start)
        await sender.flush()

    async def keep_sending(self, sender: Sender) -> None:
        while True:
            await asyncio.sleep(self.bank.model.sample_time)
            await sender.send(*self._advance(1), time=time.time())

    def _advance(self, steps: int) -> tuple[Array, Array]:
        samples = self._simulation.advance(steps)
        return samples.y + MEAN_LEVEL, samples.u + MEAN_INFLOW
