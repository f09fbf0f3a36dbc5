import re

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from sensorjury_design import design
from sensorjury_service.report.charts import SIZE
from sensorjury_service.report.segment import COLUMNS, Segment
from tests.cli.test_replay import CLEAN, replay, simulated
from tests.fitted_tank import drifting_readings, fitted_bank, write_readings
from tests.support import program

HOSTILE = '<img src=x onerror="alert(1)">{{7*7}}'


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND"
        yield playwright.chromium.launch(executable_path=chromium, args=[offline])


@pytest.fixture
def report(browser, tmp_path):
    """Replay a file and open its report, which must ask for nothing and draw without a fault."""
    file, requests, complaints = tmp_path / "report.html", [], []
    with browser.new_page() as page:
        page.set_default_timeout(120_000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))

        def opened(bank, data):
            bank.save(tmp_path / "bank.json")
            replay(tmp_path / "bank.json", data, "--report", file)
            page.goto(file.as_uri())
            return page

        yield opened
    assert (requests, complaints) == ([file.as_uri()], [])


def across(path):
    """Where a shape begins and ends, as shares of its chart's width."""
    left, width = path.evaluate("path => [path.getBBox().x, path.getBBox().width]")
    return left / SIZE, (left + width) / SIZE


def last_height(path):
    return -int(re.search(r"(\d+)h0$", path.get_attribute("d"))[1])


def test_the_report_shows_the_liar_leaving_its_expected_value(report, tank_bank):
    page = report(tank_bank, CLEAN)
    *row, error, kind = page.locator("#incidents tbody tr").first.inner_text().split("\t")
    assert row == ["1", "2026-03-14 02:10", "still open", "2 h 30 min", "LT-102", "proved"]
    assert re.fullmatch(r"0\.4\d* too high", error)
    assert kind == "offset"
    assert page.locator(".finding").inner_text().endswith("too high: a steady offset.")

    sensors = page.locator("figure.sensor")
    assert sensors.locator("b").all_inner_texts() == ["LT-102", "LT-101", "LT-103", "LT-104"]
    liar, honest = sensors.nth(0), sensors.nth(1)
    assert across(liar.locator(".tall .incident")) == pytest.approx((250 / 400, 1), abs=0.002)
    assert last_height(liar.locator(".tall .reading")) > last_height(liar.locator(".expected"))
    for chart, beyond in (
        (liar.locator(".low"), True),
        (honest.locator(".low"), False),
        (page.locator("figure.statistic"), True),
    ):
        limit = chart.locator(".limit").evaluate("path => -path.getBBox().y")
        assert (last_height(chart.locator(".reading")) > limit) == beyond

    midnight = liar.locator(".axis span", has_text="2026-03-14")
    assert midnight.inner_text() == "00:00\n2026-03-14"
    assert midnight.evaluate("e => parseFloat(e.style.left)") == pytest.approx(30.1, abs=0.1)


def test_the_report_lists_drift_and_weak_windows_beside_an_incident(report, tmp_path):
    y = drifting_readings()
    y[2400:2600, 1] += 0.4
    y[100:150, 2:] = np.nan
    page = report(fitted_bank(), write_readings(tmp_path / "run.csv", y))

    def first_row(table):
        return " ".join(page.locator(f"{table} tbody tr").first.inner_text().split())

    assert re.search(r"LT-102 calibrated 0\.[34]\d* m too high offset$", first_row("#incidents"))
    assert re.match(r"LT-103 .* still open 0\.[23]\d* m too low within 0.5 m", first_row("#drift"))
    assert re.match(r"LT-101 over .* step 100 to step 149", first_row("#weak"))
    assert "The bank adapts" in page.locator("#basis").inner_text()


def test_a_long_recording_gets_a_close_up(report, tank_bank, tmp_path):
    data = tmp_path / "run.csv"
    simulated(data, tank_bank.model, 3000, "LT-103:bias:1e308:2000:2001", lost=slice(500, 800))
    page = report(tank_bank, data)
    assert page.locator("#recording .strip .blind").count() == 1
    page.locator("#incidents a").click()
    close_up = page.locator(":target figure.sensor")
    assert close_up.locator("b").all_inner_texts() == ["LT-103"]
    assert across(close_up.locator(".tall .incident"))[0] == pytest.approx(1 / 3, abs=0.002)


@pytest.mark.parametrize(
    "rows", ["0,1,1,,1\n", "0,0,0,0,0\n" * 30, "0,1e308,-1e308,5,1e308\n" * 30]
)
def test_a_recording_with_little_to_draw(report, tank_bank, tmp_path, rows):
    (tmp_path / "run.csv").write_text("inflow,LT-101,LT-102,LT-103,LT-104\n" + rows)
    assert report(tank_bank, tmp_path / "run.csv").locator("figure.sensor").count() == 4


def test_a_users_text_stays_text(report, tank_bank, tmp_path):
    first, liar, *others = tank_bank.model.sensors
    sensors = [first, liar.replace(name=HOSTILE, unit="</svg><b>"), *others]
    quoted = HOSTILE.replace('"', '""')
    data = tmp_path / "<i>&amp;.csv"
    data.write_text(CLEAN.read_text().replace("LT-102", f'"{quoted}"').replace(",,", ",<hr>,"))
    page = report(design(tank_bank.model.replace(sensors=sensors)), data)
    assert page.locator("img, hr, script, h1 i").count() == 0
    assert page.locator("figure.sensor figcaption").first.inner_text() == f"{HOSTILE}, </svg><b>"
    assert data.name in page.title()
    assert "'<hr>'" in page.locator("#basis").inner_text()


def test_thinning_keeps_a_spike_and_a_gap():
    segment = Segment(1000, 1000 + 100 * COLUMNS, [1])
    y = np.zeros((60_000, 2))
    y[1250, 1] = 9
    for seq in (0, 70_000):
        segment.add_samples(seq, y, np.zeros_like(y), np.full_like(y, 3))
    high = segment.residual.high[0]
    assert {int(column): high[column] for column in np.flatnonzero(high > 0)} == {2: 3, 702: 3}
    assert np.flatnonzero(np.isnan(high)).tolist() == list(range(590, 690))
