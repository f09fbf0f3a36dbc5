"""The console in a real browser, on a real service."""

import math
import re

import pytest
from playwright.sync_api import expect

from sensorjury_service.tokens import revoke
from tests.console.scene import PHONE, button, coloured, confirm, overflows, sign_in, states
from tests.fitted_tank import fitted_bank, stepped_readings
from tests.service.harness import renamed
from tests.support import example_bank


def test_a_fault_appears_on_its_sensor_is_acknowledged_and_clears(page, serve, sine_bank):
    server, plant = serve(sine_bank)
    page.goto(server.url)
    expect(page.locator("#condition")).to_have_text("Waiting")
    expect(states(page)).to_have_text(["No data"] * 4)

    plant.run()
    expect(states(page)).to_have_text(["Trusted"] * 4)
    assert "π" not in page.inner_text("body")
    page.get_by_text("For engineers").click()
    expect(page.locator("#observers li")).to_have_count(5)
    assert coloured(page) == 0

    plant.bias("y3", 20).run(50)
    expect(states(page)).to_have_text(["Trusted", "Trusted", "Failure", "Trusted"])
    y3 = server.status(plant.name)["sensors"][2]
    said = re.fullmatch(
        r"y3 reads (\S+) above what the other three sensors imply, since [\d:]{8}\.",
        page.inner_text("#sentence"),
    )
    assert float(said[1]) == pytest.approx(y3["reading"] - y3["expected"], abs=0.06)
    figures = page.locator(".sensor").nth(2).locator(".reading, .expected, .allowed")
    shown = [float(text.strip("±").replace("−", "-")) for text in figures.all_inner_texts()]
    assert shown == pytest.approx([y3["reading"], y3["expected"], y3["band"]], abs=0.06)
    expect(page.locator("#trend-name")).to_have_text("y3")
    expect(page.locator('#observers [data-over="false"] .name')).to_have_text(["π without y3"])
    expect(page).to_have_title(re.compile("1 in alarm"))
    assert coloured(page) > 0
    assert not re.search(r"attack|\bl(ie|iar|ying)", page.inner_text("body"), re.IGNORECASE)

    button(page, "Acknowledge").click()
    expect(page.locator("#condition")).to_have_text("Failure, acknowledged")
    assert server.status(plant.name)["alarm"]["acknowledged_by"] == "anonymous"

    plant.relent().run(600)
    expect(states(page)).to_have_text(["Trusted"] * 4)
    expect(page.locator("#log b")).to_have_text(["Alarm cleared", "Acknowledged", "Alarm raised"])
    assert coloured(page) == 0


def test_the_page_says_that_the_service_is_gone_and_recovers(page, serve, sine_bank):
    server, plant = serve(sine_bank)
    plant.run()
    page.goto(server.url)
    expect(page.locator("#condition")).to_have_text("Normal")
    page.evaluate("window.sameDocument = true")

    server.kill()
    expect(page.locator("#offline")).to_be_visible()
    expect(page.locator("#offline")).to_contain_text("may no longer be true")
    expect(button(page, "Take out of service…")).to_be_disabled()

    server.start()
    plant.bias("y1", 8).run(50)
    expect(states(page).first).to_have_text("Failure")
    expect(page.locator("#offline")).to_be_hidden()
    assert page.evaluate("window.sameDocument")


def test_a_service_that_cannot_store_is_not_shown_as_live(page, serve, sine_bank):
    server, plant = serve(sine_bank)
    plant.run()
    page.goto(server.url)
    expect(page.locator("#condition")).to_have_text("Normal")
    failing = {"type": "error", "code": "unavailable", "message": "the store is failing"}
    page.route("**/readyz", lambda route: route.fulfill(status=503, json=failing))
    expect(page.locator("#offline")).to_contain_text("in trouble: the store is failing")


def test_signing_in(page, serve, sine_bank):
    server, plant = serve(sine_bank, tokens=True)
    plant.run().bias("y2", 8).run(50)
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    page.goto(server.url)
    sign_in(page, "wröng")
    expect(page.locator("#refusal")).to_contain_text("does not know this token")
    sign_in(page, server.tokens["gateway"])
    expect(page.locator("#refusal")).to_contain_text("may not view")

    sign_in(page, server.tokens["viewer"])
    expect(button(page, "Acknowledge")).to_be_disabled()
    expect(states(page).nth(1)).to_have_text("Failure")
    button(page, "Sign out").click()
    expect(page.locator("#screen")).to_be_hidden()

    sign_in(page, server.tokens["operator"])
    button(page, "Acknowledge").click()
    page.reload()
    expect(page.locator("#grounds")).to_contain_text("Acknowledged by operator")

    revoke(server.tokens_file, "operator")
    expect(page.locator("#sign-in")).to_be_visible()
    expect(page.locator("#screen")).to_be_hidden()
    assert not [url for url in urls for token in server.tokens.values() if token in url]


def test_the_fleet_is_worst_first(page, serve, sine_bank):
    server, normal, waiting, degraded, seen, unexplained, attacked, *_ = serve(
        *(renamed(sine_bank, f"unit {number}") for number in range(1, 12))
    )
    normal.run()
    degraded.run().run(5, y1=math.nan)
    seen.run().bias("y1", 8).run(50)
    server.http.post(f"/v1/plants/{seen.name}/acknowledge").raise_for_status()
    unexplained.run().bias("y1", 30).bias("y3", -30).run(60)
    attacked.run().run(50, y2=1e308)

    page.goto(server.url)
    troubled = [attacked, unexplained, seen, degraded, waiting]
    names = page.locator("#fleet .name")
    expect(names).to_have_count(11)
    assert names.all_inner_texts()[:5] == [plant.name for plant in troubled]
    assert names.last.inner_text() == normal.name
    expect(page.locator("#sentence")).to_contain_text("y2 reads 1.00e+308 above")

    page.locator("#fleet").get_by_role("link", name=unexplained.name).click()
    expect(page.locator("#sentence")).to_contain_text("either several sensors are wrong")
    expect(states(page)).to_have_text(["Suspect"] * 4)
    page.get_by_label("Find a plant").fill(degraded.name)
    expect(names).to_have_text([degraded.name])
    names.click()
    expect(page.locator("#sentence")).to_have_text("y1 sends no reading.")
    expect(states(page).first).to_have_text("No reading")

    page.goto(f"{server.url}/#nowhere")
    expect(page.locator("#no-plant")).to_have_text("The service has no plant named nowhere.")


def test_a_silent_plant_has_no_trusted_sensors(page, serve, sine_bank):
    server, plant = serve(sine_bank, options=["--silence-after", 1])
    plant.run()
    page.goto(server.url)
    expect(page.locator("#sentence")).to_contain_text("so nothing is being checked")
    expect(states(page)).to_have_text(["No data"] * 4)


def test_a_sensor_leaves_service_only_once_that_is_confirmed(page, serve, sine_bank):
    server, plant = serve(sine_bank)
    plant.run()
    page.goto(server.url)
    page.locator(".sensor").nth(1).click()
    button(page, "Take out of service…").click()
    confirm(page, "Cancel")
    page.locator(".sensor").nth(0).click()
    button(page, "Take out of service…").click()
    confirm(page, "Take out of service")
    expect(states(page)).to_have_text(["Function check", "Trusted", "Trusted", "Trusted"])
    button(page, "Return to service").click()
    expect(page.locator("#log b")).to_have_text(["In service", "Out of service"])


def test_a_failed_sensor_that_is_out_of_service_leaves_nothing_red(page, serve, sine_bank):
    server, plant = serve(sine_bank)
    plant.run().bias("y3", 4).run(50)
    server.http.put(f"/v1/plants/{plant.name}/maintenance/y3").raise_for_status()
    plant.run(600)
    page.goto(server.url)
    expect(page.locator("#grounds")).to_contain_text("stays open until y3 is heard again")
    expect(page.locator("#condition")).to_have_text("Function check")
    expect(
        page.locator('[data-level="failure"]:visible, [data-level="alarm"]:visible')
    ).to_have_count(0)
    expect(page).to_have_title("sensorjury")


def test_a_calibrated_finding_is_doubtful_until_it_is_confirmed(page, serve, sine_bank):
    server, plant = serve(sine_bank.replace(model=sine_bank.model.replace(bounds="estimated")))
    plant.run().bias("y1", 4).run(50)
    page.goto(server.url)
    expect(page.locator("#condition")).to_have_text("Doubtful")
    plant.run(50)
    expect(page.locator("#condition")).to_have_text("Failure")
    expect(page.locator("#grounds")).to_contain_text("Calibrated evidence:")
    assert "proved" not in page.inner_text("body").lower()


def test_a_failed_sensor_that_sends_no_reading_is_described_by_the_alarms_error(page, serve):
    server, plant = serve(fitted_bank())
    y = stepped_readings()
    y[-1, 1] = math.nan
    server.feed(plant.name, y)
    page.goto(server.url)
    said = re.compile(r"LT-102 has read 0\.[34]\d*\sm too high against the other three sensors")
    expect(page.locator("#sentence")).to_contain_text(said)


def test_sixty_sensors_fit_a_screen_and_a_phone(page, serve):
    server, plant = serve(example_bank("kiln-60"))
    plant.run(1000).bias("TT-118", 2).bias("TT-153", 2).run(50)
    page.goto(server.url)
    expect(page.locator("#sentence")).to_contain_text("TT-118 and TT-153 disagree")
    sizes = re.findall(r"TT-\d+ ([\d.]+)\D* too high", page.inner_text("#sentence"))
    errors = server.status(plant.name)["alarm"]["errors"]
    assert list(map(float, sizes)) == pytest.approx([errors["TT-118"], errors["TT-153"]], rel=0.02)
    expect(states(page).filter(has_text="Trusted")).to_have_count(58)
    expect(page.locator(".sensor").last).to_be_in_viewport()
    assert not overflows(page)

    page.set_viewport_size(PHONE)
    for failed in ("TT-118", "TT-153"):
        expect(page.locator(".sensor", has_text=failed)).to_be_in_viewport()
    assert not overflows(page)
