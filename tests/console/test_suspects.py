"""The console on plants whose trouble need not be one sensor."""

import numpy as np
from playwright.sync_api import expect

from tests.console.scene import states
from tests.core.balances import flows, pipe


def test_a_leak_a_device_a_range_that_is_left_and_a_sensor_that_nothing_checks(page, serve):
    model = pipe().model
    spare = model.replace(
        name="short",
        states=[{"name": name, "range": [10, 100]} for name in ("flow", "side")],
        sensors=[*model.sensors, *(model.sensors[0].replace(name=n, reads="side") for n in "ST")],
    )
    banks = [pipe(name=name) for name in ("leaking", "spoofed", "flooded")]
    server, *_ = serve(*banks, pipe().replace(model=spare))
    server.feed("leaking", flows(pipe(), 2, out=-8))
    server.feed("spoofed", flows(pipe(), 2, A=8))
    server.feed("flooded", flows(pipe(), 2) + 100)
    server.feed("short", np.column_stack([flows(pipe(), 2), np.full((40, 2), [50, np.nan])]))

    def shows(plant, sentence, *sensors):
        page.goto(f"{server.url}/#{plant}")
        expect(page.locator("#verdict")).to_contain_text(sentence)
        expect(states(page)).to_have_text(list(sensors))

    sound = "Trusted", "Trusted"
    shows("leaking", "the cause is out-1 or a leak", *sound, "Suspect", *sound)
    expect(page.locator("#log")).to_contain_text("out-1 or a leak (proved)")
    shows("spoofed", "Device A (A-1, A-2) disagrees", *sound, "Trusted", "Failure", "Failure")
    shows("flooded", "left its model's range of flow", *["Not judged"] * 5)
    shows("short", "nothing checks S now", *sound, "Trusted", *sound, "Not checked", "No reading")
