"""An operator's day in the console: the morning after an alarm, shelving, and a new transmitter."""

import csv
import json
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from playwright.sync_api import expect

from sensorjury_design import design
from tests.console.scene import (
    PHONE,
    TIME_ZONE,
    button,
    coloured,
    confirm,
    overflows,
    plotted_once,
    saved,
    sign_in,
    states,
    watch_charts,
)
from tests.fitted_tank import (
    TOLERANCE,
    drifting_readings,
    fitted_bank,
    later_readings,
    stepped_readings,
)
from tests.service.harness import renamed
from tests.support import wait_until

MIDNIGHT = datetime(2026, 3, 14, tzinfo=ZoneInfo(TIME_ZONE)).timestamp()
TAG = '<img src=x onerror="window.hacked=1">/#?'


def minute(clock):
    """The sample of that time of day, at one a minute from midnight."""
    hours, minutes = clock.split(":")
    return 60 * int(hours) + int(minutes)


def incidents(server, **filters):
    return server.http.get("/v1/incidents", params=filters).raise_for_status().json()["incidents"]


def test_the_morning_after_an_alarm_and_a_crash(page, serve, tmp_path):
    server, plant = serve(fitted_bank(), tokens=True)
    night = later_readings()[: minute("08:00")]
    fault = slice(minute("03:13"), minute("04:20"))
    night[fault, 1] += 2
    crash = minute("06:00")
    server.feed(plant.name, night[:crash], seq=0, time=MIDNIGHT)
    server.kill()
    assert server.process.poll() == -9
    server.start()
    server.feed(plant.name, night[crash:], seq=crash, time=MIDNIGHT + 60 * crash)

    watch_charts(page)
    page.goto(server.url)
    sign_in(page, server.tokens["operator"])
    front = page.locator("#unacknowledged")
    expect(front).to_contain_text(re.compile(r"LT-102 read [12]\.\d+\sm too high"))
    expect(front).to_contain_text("03:15:00 to 04:39:00 (1 h 24 min)")
    expect(page.locator("#condition")).to_have_text("Cleared, unacknowledged")
    expect(page.locator("#log b")).to_have_text(["Alarm cleared", "Alarm raised"])
    expect(page).to_have_title(re.compile("1 to acknowledge"))
    trend = plotted_once(page, lambda chart: len(chart.time) == len(night))
    assert trend.reading == pytest.approx(night[:, 1], abs=0.002)

    front.get_by_role("link", name="Open the incident").click()
    expect(page.locator("#diagnosis")).to_contain_text(re.compile("LT-102 read .* high.* offset"))
    expect(page.locator("#evidence")).to_contain_text("Calibrated")
    at_first = re.search(r"LT-102 read \S+\sm too high", front.text_content())[0]
    expect(page.locator("#incident-facts")).to_contain_text(at_first)
    [incident] = incidents(server)
    assert page.url == f"{server.url}/#/incidents/{incident['id']}"
    trend = plotted_once(page, lambda chart: True)
    rows = np.rint((trend.time - MIDNIGHT) / 60).astype(int)
    assert rows[0] < fault.start < minute("04:39") < rows[-1]
    assert trend.reading == pytest.approx(night[rows, 1], abs=0.002)
    in_alarm = (rows >= minute("03:15")) & (rows < fault.stop)
    assert (trend.reading - trend.expected)[in_alarm] == pytest.approx(2, abs=0.2)

    button(page, "Sign as…").click()
    page.get_by_label("Name or shift").fill("day shift")
    confirm(page, "Keep")
    page.get_by_label("New note").click()
    page.keyboard.type("The impulse line ")
    with page.expect_response(f"**/v1/incidents/{incident['id']}"):  # a refresh, in mid-sentence
        page.evaluate("import('./console/resource.js').then((each) => each.expireResources())")
    page.keyboard.type("had frozen.")
    button(page, "Add note").click()
    expect(page.locator("#notes .text")).to_have_text(["The impulse line had frozen."])
    expect(page.get_by_label("New note")).to_have_value("")
    button(page, "Acknowledge").click()
    expect(page.locator("#timeline b")).to_have_text(
        ["Alarm raised", "Alarm cleared", "Note", "Acknowledged"]
    )
    assert incidents(server)[0]["acknowledged_by"] == "day shift (operator)"

    report = saved(page, "Save report")
    assert report.suggested_filename == f"incident-{incident['id']}-fitted.html"
    for words in ("LT-102", "03:15", "The impulse line had frozen.", "day shift (operator)"):
        assert words in report.path().read_text()

    page.get_by_role("link", name="Plants").click()
    expect(page.locator("#condition")).to_have_text("Normal")
    expect(front).to_be_hidden()
    assert coloured(page) == 0

    page.set_viewport_size(PHONE)
    report.save_as(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator("#log td").last.bounding_box()["width"] > PHONE["width"] / 2


def test_a_shelved_alarm_returns_by_itself(page, serve, sine_bank):
    server, plant = serve(sine_bank)
    plant.run().bias("y3", 8).run(50)
    page.goto(server.url)
    button(page, "Acknowledge").click()
    button(page, "Shelve…").click()
    confirm(page, "Shelve")  # with no reason
    page.get_by_label("Reason").fill("being rewired")
    page.get_by_label("For how long").select_option("4 hours")
    with page.expect_request("**/shelf") as request:
        confirm(page, "Shelve")
    assert json.loads(request.value.post_data) == {"seconds": 14400, "reason": "being rewired"}
    expect(page.locator("#condition")).to_have_text("Shelved")
    expect(page.locator("#sentence")).to_contain_text(re.compile("y3 are shelved.*being rewired"))
    expect(page).to_have_title(re.compile("^1 shelved"))
    button(page, "Unshelve").click()
    expect(page.locator("#condition")).to_have_text("Failure")

    button(page, "Shelve…").click()
    page.get_by_label("Reason").fill("a moment")
    page.get_by_label("For how long").evaluate("(choice) => choice.selectedOptions[0].value = 1")
    confirm(page, "Shelve")
    expect(page.locator("#log li").first).to_contain_text("Unshelved its time ran out")
    expect(page.locator("#condition")).to_have_text("Failure")
    expect(button(page, "Accept as replaced…")).to_be_hidden()  # this bank does not adapt
    button(page, "Acknowledge").click()
    expect(page.locator("#condition")).to_have_text("Failure, acknowledged")


def test_a_transmitter_is_replaced_and_a_drifting_one_is_next(page, serve):
    server, plant, other = serve(fitted_bank(), renamed(fitted_bank(), "other"))
    server.feed(other.name, drifting_readings())
    y = stepped_readings()
    server.feed(plant.name, y[:700])
    page.goto(server.url)
    expect(states(page)).to_have_text(["Trusted", "Failure", "Trusted", "Trusted"])
    button(page, "Take out of service…").click()
    confirm(page, "Take out of service")
    expect(page.locator("#condition")).to_have_text("Function check")
    button(page, "Accept as replaced…").click()
    confirm(page, "Accept")
    expect(page.locator("#dialog-problem")).to_contain_text("out of service")
    confirm(page, "Cancel")

    button(page, "Return to service").click()
    expect(page.locator("#condition")).to_contain_text("Failure")
    server.feed(plant.name, y[700:800])
    button(page, "Accept as replaced…").click()
    expect(page.get_by_role("dialog")).to_contain_text("takes its present reading as right")
    confirm(page, "Accept")
    expect(page.locator("#log")).to_contain_text(
        re.compile(r"replaced LT-102 .*offset of \+0\.[34]")
    )
    server.feed(plant.name, y[800:])
    expect(page.locator("#condition")).to_have_text("Normal")
    expect(states(page)).to_have_text(["Trusted"] * 4)

    page.get_by_role("link", name="Calibration").click()
    drift = server.status(other.name)["sensors"][2]["drift"]
    cells = page.locator("#drifts tr").first.locator("td")
    share = f"{abs(drift) / TOLERANCE:.0%}"
    expect(cells).to_contain_text(
        ["LT-103", "other", "Maintenance required", "−0.", "0.50 m", share]
    )
    assert "other,LT-103" in saved(page, "Download CSV").path().read_text()
    cells.get_by_role("link").click()
    expect(page.locator("#sentence")).to_contain_text(re.compile("LT-103 has drifted .* too low"))
    expect(page.locator("#trend-name")).to_have_text("LT-103")


def test_incidents_are_filtered_and_a_viewer_cannot_act(page, serve, tank_bank):
    server, north, south = serve(*(renamed(tank_bank, n) for n in ("north", "south")), tokens=True)
    north.start = south.start = MIDNIGHT
    north.run(200).bias("LT-101", 1).run(20).relent().run(200).bias("LT-102", 1).run(20)
    north.relent().run(200)
    south.run(300).bias("LT-102", -1).run(20).relent().run(200)
    page.goto(f"{server.url}/#/incidents")
    sign_in(page, server.tokens["viewer"])
    found = page.locator("#incidents .wide")
    expect(found).to_have_count(3)
    page.get_by_label("Sensor", exact=True).first.fill("LT-102")
    page.get_by_label("From").fill("2026-03-14T06:30")
    button(page, "Filter").click()
    expect(found).to_have_text([re.compile("LT-102 read .* too high")])
    assert page.url.endswith("#/incidents?sensor=LT-102&from=2026-03-14T05%3A30%3A00Z")
    page.reload()
    expect(page.get_by_label("From")).to_have_value("2026-03-14T06:30")
    with saved(page, "Download CSV").path().open(encoding="utf-8-sig") as file:
        assert [(row["plant"], row["isolated"]) for row in csv.DictReader(file)] == [
            ("north", "LT-102")
        ]

    page.locator("#incidents .lead a").click()
    expect(page.locator("#evidence")).to_contain_text("Proved")
    for name in ("Acknowledge", "Add note"):
        expect(button(page, name)).to_be_disabled()
    assert "LT-102" in saved(page, "Save report").path().read_text()
    page.goto(f"{server.url}/#/incidents/999999")
    expect(page.locator("#incident-problem")).to_contain_text("cannot be shown")
    page.goto(f"{server.url}/#/incidents?sensor=LT-999")
    expect(page.locator("#incidents-problem")).to_contain_text("no plant has a sensor 'LT-999'")

    button(page, "Sign out").click()
    sign_in(page, server.tokens["operator"])
    page.get_by_role("link", name="Clear").click()
    page.locator("#incident-filters").get_by_label("Plant").select_option("north")
    button(page, "Acknowledge 2 cleared…").click()
    confirm(page, "Acknowledge")
    expect(page.locator("#incidents .badge")).to_have_text(["Cleared"] * 2)
    assert [each["plant"] for each in incidents(server, unacknowledged=True)] == ["south"]


def test_names_notes_and_reasons_stay_text_and_wrap(page, serve, sine_bank):
    name, words = "<b onclick=x>A & B#?%", f"=1+1 &amp; 'so' {TAG}{'x' * 150}"
    sensors = [sensor.model_dump(exclude_none=True) for sensor in sine_bank.model.sensors]
    sensors[2] |= {"name": TAG, "unit": "<i>m"}
    server, plant = serve(design(sine_bank.model.replace(name=name, sensors=sensors)))
    plant.run().bias(TAG, 20).run(50)

    def check_the_view():
        assert page.locator("#screen :is(img, [onclick])").count() == 0
        assert page.evaluate("window.hacked") is None
        for width in (390, 800, 1100, 1400):
            page.set_viewport_size({"width": width, "height": 800})
            wait_until(lambda: not overflows(page))

    watch_charts(page)
    page.goto(server.url)
    expect(page.locator("#sentence")).to_contain_text(f"{TAG} reads")
    expect(page.locator("#sentence")).to_contain_text("<i>m above")
    expect(page.locator("#name")).to_have_text(name)
    plotted_once(page, lambda chart: np.isfinite(chart.reading).sum() == 350)
    button(page, "Shelve…").click()
    page.get_by_label("Reason").fill(words)
    confirm(page, "Shelve")
    button(page, "Take out of service…").click()
    confirm(page, "Take out of service")
    expect(states(page).nth(2)).to_have_text("Function check")
    page.reload()
    expect(page.locator("#log")).to_contain_text(words)
    assert server.status(name)["maintenance"] == [TAG]
    check_the_view()

    page.get_by_role("link", name="Open the incident").click()
    page.get_by_label("New note").fill(f"{words}\nand a second line")
    button(page, "Add note").click()
    expect(page.locator("#notes")).to_contain_text(words)
    assert page.inner_text("#notes .text") == f"{words}\nand a second line"
    expect(page.locator("#diagnosis")).to_contain_text(TAG)
    check_the_view()

    page.locator("#incident-plant").click()
    expect(page.locator("#trend-name")).to_have_text(TAG)
    page.get_by_role("link", name="All of this plant's").click()
    page.get_by_label("Sensor", exact=True).first.fill(TAG)
    page.keyboard.press("Enter")
    page.reload()
    expect(page.locator("#incidents")).to_contain_text(f"{name}{TAG} read")
    check_the_view()
