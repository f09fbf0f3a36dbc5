"""The quick ways of `replay` give what the plain ones do."""

import io
import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from sensorjury import Monitor, WindowEvent
from sensorjury_cli.reading import load_samples
from sensorjury_cli.replay import tracing
from sensorjury_cli.replay.event_lines import EventWriter
from sensorjury_cli.replay.run import replay
from sensorjury_design import simulate
from sensorjury_service.report.segment import Segment
from tests.cli.test_replay import simulated


def test_each_line_is_the_events_own_json_to_the_byte(tank_bank):
    run = simulate(tank_bank.model, 60)
    run.y[30:, 1] += 1
    events = Monitor(tank_bank).feed(run.y, run.u, time=1_700_000_000.25)
    window = next(e for e in events if isinstance(e, WindowEvent) and e.observers)
    numbers = [sign * 1.5 * 10.0**power for sign in (1, -1) for power in range(-20, 24)]
    numbers += [0.0, 1e-4, 1e-5, 1e16, 5e-324, math.nan, math.inf, np.float64(0.1)]
    events += [replace(window, score=number, time=None) for number in numbers]
    events += [
        replace(window, missing=(name,)) for name in ("Füll 🌡", 'a,"b":\\\n\1', "\x7f", "1e5")
    ]
    file = io.StringIO()
    EventWriter(file, SimpleNamespace(dated=True)).add(events)
    assert {event.type for event in events} == {"window", "alarm"}
    assert file.getvalue().splitlines() == [
        json.dumps({"id": number, **event.to_dict()}) for number, event in enumerate(events, 1)
    ]


def test_a_long_recording_is_drawn_as_if_it_were_traced(tank_bank, tmp_path, monkeypatch):
    model, data = tank_bank.model, tmp_path / "run.csv"
    attacks = "LT-103:bias:5:400:401", "LT-102:bias:0.5:2700"
    run = simulated(data, model, 3000, *attacks, lost=slice(600, 2400))
    run.u[203:260] = np.nan
    header = ",".join(model.input_names + model.sensor_names)
    np.savetxt(data, np.hstack([run.u, run.y]), delimiter=",", header=header, comments="")
    monkeypatch.setattr(tracing, "BANDS", 30)
    samples = load_samples(data, model.sensor_names, model.input_names, model.sample_time, {})

    def drawn(most_traced):
        monkeypatch.setattr(tracing, "MAX_TRACED", most_traced)
        tracer = tracing.Tracer(tank_bank, samples)
        replay(tank_bank, samples, False, tracer=tracer)
        spans = (355, 455), (380, 705), (2305, 2455), (2655, 3000)
        close_ups = [Segment(first, stop, [1, 2]) for first, stop in spans]
        tracer.finish(close_ups)
        return tracer.whole, close_ups

    (traced, traced_close_ups), (quick, quick_close_ups) = drawn(3000), drawn(2999)
    for expected, actual in zip(traced_close_ups, quick_close_ups, strict=True):
        np.testing.assert_array_equal(actual.status, expected.status)
        np.testing.assert_array_equal(actual.residual.high, expected.residual.high)
    np.testing.assert_array_equal(quick.status, traced.status)
    np.testing.assert_array_equal(quick.pi, traced.pi)
    np.testing.assert_array_equal(quick.readings.high, traced.readings.high)
    np.testing.assert_array_equal(quick.residual.high > 1, traced.residual.high > 1)
    assert quick.residual.high[2, 120] == pytest.approx(traced.residual.high[2, 120], rel=0.3)
