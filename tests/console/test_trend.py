"""Trends and warnings in a real browser, with samples from a time far from the browser's."""

import math

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.console.scene import PATIENT, button, plotted, plotted_once, watch_charts

START = 1_500_000_000.0
HOUR = 3600


def length(chart):
    return chart.span[1] - chart.span[0]


def test_a_trend_opens_full_follows_live_and_can_be_moved_and_zoomed(page, serve, tank_bank):
    server, plant = serve(tank_bank)
    plant.start = START
    plant.run(3000)
    plant.simulation.advance(100)  # these are lost
    plant.run(200)
    last = START + 60 * 3299
    watch_charts(page)
    page.on("websocket", lambda socket: pytest.fail(f"the page opened {socket.url}"))
    page.goto(server.url)
    chart = plotted_once(page, lambda chart: chart.span == [last - 8 * HOUR, last])
    assert chart.time[0] <= chart.span[0]
    [gap] = chart.time[np.isnan(chart.reading)]
    assert START + 60 * 2999 < gap < START + 60 * 3100

    with page.expect_response("**/history?*") as answer:
        plant.run(5)
    assert len(answer.value.json()["time"]) == 6  # only what is new
    last += 300
    chart = plotted_once(page, lambda chart: chart.span[1] == last)
    assert chart.reading[-5:] == pytest.approx(plant.samples.y[:, 0], abs=0.002)
    assert (np.diff(chart.time) > 0).all()

    button(page, "7 d").click()
    chart = plotted_once(page, lambda chart: chart.time[0] == START)
    known = np.isfinite(chart.reading)
    assert (~known).sum() == 1
    assert (chart.greatest - chart.least)[known].mean() > 0.02
    expect(page.get_by_text("Least to greatest").first).to_be_visible()

    button(page, "1 h").click()
    button(page, "Earlier").click()
    assert plotted(page).span == [last - 1.5 * HOUR, last - 0.5 * HOUR]
    expect(button(page, "Live")).to_have_attribute("aria-pressed", "false")
    area = page.locator("#plant-trend .u-over").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    x, y, quarter = box["x"] + box["width"] / 2, box["y"] + 40, box["width"] / 4
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + quarter, y, steps=3)
    page.mouse.up()
    assert plotted(page).span[1] == pytest.approx(last - 0.75 * HOUR, abs=10)
    page.mouse.wheel(0, 250)
    plotted_once(page, lambda chart: length(chart) == pytest.approx(2 * HOUR))
    page.keyboard.press("+")
    assert length(plotted(page)) == pytest.approx(HOUR)

    touch = page.context.new_cdp_session(page)
    for kind, spread in (("touchStart", 60), ("touchMove", 90), ("touchMove", 120)):
        fingers = [{"x": x + side * spread, "y": y} for side in (-1, 1)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    plotted_once(page, lambda chart: length(chart) == pytest.approx(HOUR / 2, rel=0.02))
    button(page, "Live").click()
    plotted_once(page, lambda chart: chart.span[1] == chart.time[-1] == last)


def test_without_history_the_page_plots_what_it_sees_and_still_warns(page, serve, tank_bank):
    server, plant = serve(tank_bank, options=[*PATIENT, "--keep-history", 0])
    plant.start = START
    plant.run()
    watch_charts(page)
    page.goto(server.url)
    expect(page.locator("#plant-trend")).to_contain_text("has kept no history")
    expect(page.locator("#inputs .name")).to_have_text(["inflow"])
    plant.run(1)
    chart = plotted_once(page, lambda chart: len(chart.time) == 2)
    assert chart.reading[-1] == plant.samples.y[0, 0]

    samples = plant.simulation.advance(50)
    server.feed(plant.name, samples.y, samples.u * math.nan, time=START + 60 * 301 - HOUR)
    verdict = page.locator("#verdict")
    expect(verdict).to_contain_text("The input inflow is dead")
    expect(verdict).to_contain_text("clock stepped 1 h back")
    expect(verdict).to_have_attribute("data-level", "warning")
    expect(page.locator("#inputs .badge")).to_be_visible()
