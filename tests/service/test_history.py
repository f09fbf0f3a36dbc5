"""The route of history, on a real server."""

import csv
import io
from datetime import UTC, datetime

import numpy as np
import pytest

from sensorjury import Monitor
from sensorjury_cli.duration_option import seconds_in
from sensorjury_design import design
from sensorjury_gateway.tables import read_samples
from tests.service.harness import QuickServer, assert_history, columns_of, path_of

START = 1_773_439_200.3


@pytest.fixture(scope="module")
def told(shared, story):
    """A plant that has been sent the story, with its times."""
    plant = shared.unused.pop()
    shared.feed(plant, story.y, story.u, time=START, run="=first")
    return plant


def test_history_holds_what_was_sent_and_what_was_expected(shared, told, story, sine_bank):
    answer = shared.history(told)
    assert_history(shared, told, story.y, story.u)
    assert not answer["thinned"] and answer["run"] == ["=first"] * 2000
    np.testing.assert_allclose(answer["time"], START + np.arange(2000) / 10, rtol=0, atol=1e-6)
    assert (answer["first"], answer["last"]) == (answer["time"][0], answer["time"][-1])
    expected = Monitor(sine_bank).validate(story.y, story.u)[1].expected
    stored = columns_of(answer["sensors"], "expected")
    np.testing.assert_allclose(stored, expected, rtol=0, atol=0.5 / 20)


def test_from_is_included_and_to_is_not(shared, told):
    times = shared.history(told)["time"]
    for first in range(0, 1900, 173):
        bounds = {"from": times[first], "to": times[first + 7]}
        summed = {"from": START + first * 0.1, "to": START + (first + 7) * 0.1}
        written = {key: datetime.fromtimestamp(t, UTC).isoformat() for key, t in bounds.items()}
        for each in (bounds, summed, written):
            assert shared.history(told, **each)["seq"] == list(range(first, first + 7))
    nothing = shared.history(told, **{"from": times[5], "to": times[5]})
    assert (nothing["time"], nothing["sensors"]["y1"]["reading"]) == ([], [])


def test_thinning_keeps_the_extremes_and_the_means(shared, told, story):
    answer = shared.history(told, points=100, sensor="y3")
    assert answer["thinned"] and 25 <= len(answer["time"]) <= 100 and "seq" not in answer
    assert (list(answer["sensors"]), list(answer["inputs"])) == (["y3"], ["u"])
    starts = np.rint((np.array(answer["time"]) - START) * 10).astype(int)
    groups, signal = np.split(story.y[:, 2], starts[1:]), answer["sensors"]["y3"]
    assert signal["least"] == [group.min() for group in groups]
    assert signal["greatest"] == [group.max() for group in groups]
    np.testing.assert_allclose(signal["reading"], [group.mean() for group in groups], atol=0.025)
    assert len(shared.history(told, points=1)["time"]) == 1


def test_odd_readings_lost_samples_and_new_runs(shared, plant):
    assert shared.history(plant)["first"] is None
    shared.http.put(path_of(plant, "/maintenance/y4"))
    shared.feed(plant, [[1e308, None, 5e-324, 0.1], [1.7e308, np.inf, -1e308, 0.2]], time=100)
    shared.feed(plant, [[9] * 4, [1] * 4], seq=1, time=100.1)  # the first is a repeat
    shared.feed(plant, [2] * 4, seq=50, time=105)
    shared.feed(plant, [3] * 4, seq=0, run="b", time=50)  # with its clock set back
    answer = shared.history(plant)
    assert answer["time"] == [50, 100, 100.1, 100.2, 105]
    assert (answer["seq"], answer["run"]) == ([0, 0, 1, 2, 50], ["b", None, None, None, None])
    assert [signal["reading"] for signal in answer["sensors"].values()] == [
        [3, 1e308, 1.7e308, 1, 2],
        [3, None, None, 1, 2],
        [3, 5e-324, -1e308, 1, 2],
        [3, 0.1, 0.2, 1, 2],
    ]
    mean = shared.history(plant, points=1)["sensors"]["y1"]["reading"]
    assert mean == [pytest.approx(1e308 / 5 + 1.7e308 / 5)]


def test_pages_part_no_samples_of_one_time(shared, plant):
    for run in "abc":
        shared.feed(plant, np.zeros((4, 4)), seq=0, run=run, time=100)
    first = shared.history(plant, full=True, points=4)
    assert (first["run"], first["next"]) == ([*"abcabc"], 100.2)
    second = shared.history(plant, full=True, points=4, **{"from": first["next"]})
    assert (second["seq"], second["next"]) == ([2, 2, 2, 3, 3, 3], None)


@pytest.mark.parametrize(
    ("query", "status", "cause"),
    [
        ("from=yesterday", 422, "from: 'yesterday' is not a time"),
        ("to=2026-03-13T22:00:00", 422, "no time zone"),
        ("from=nan", 422, "from:"),
        ("from=2&to=1", 422, "later than"),
        ("points=0", 422, "points"),
        ("format=xml", 422, "format"),
        ("since=1", 422, "since"),
        ("sensor=y1&sensor=y9", 404, "no sensor 'y9'"),
        ("sensor=u&full=true&format=csv", 404, "no sensor 'u'"),
    ],
)
def test_a_bad_question_is_refused(shared, told, query, status, cause):
    response = shared.http.get(path_of(told, f"/history?{query}"))
    assert response.status_code == status and cause in response.json()["message"]


def test_retention_is_given_with_a_unit():
    texts = ("14d", "1.5h", "30 min", "0")
    assert [seconds_in(text) for text in texts] == [14 * 86_400, 5400, 1800, 0]
    for text in ("14", "3m", "-1d", "d", "1e400d"):
        with pytest.raises(ValueError, match="such as 14d"):
            seconds_in(text)


def test_an_unknown_plant_is_not_found(shared):
    assert shared.http.get(path_of("nowhere", "/history")).status_code == 404


def test_a_download_is_whole_and_reads_back_and_its_names_stay_text(tmp_path, sine_bank):
    names = ["=SUM(A1)", 'a,"b"', "-é", "y4"]
    model = sine_bank.model
    sensors = [each.replace(name=name) for each, name in zip(model.sensors, names, strict=True)]
    bank = design(model.replace(name='a "b" é', sensors=sensors))
    y = np.random.default_rng(0).normal(0, 0.1, (52_000, 4)).round(4)  # more than one page
    y[7, 1] = np.nan
    u = np.zeros((len(y), 1))
    with QuickServer(tmp_path, bank) as server:
        server.feed(bank.model.name, y[:50_000], u[:50_000], time=START, run="@run")
        server.feed(bank.model.name, y[50_000:], u[50_000:], time=START + 5000)
        path = path_of(bank.model.name, "/history")
        whole = server.http.get(path, params={"full": True, "format": "csv", "points": 10})
        thinned = server.http.get(path, params={"points": 10}, headers={"Accept": "text/csv"})
    assert whole.headers["content-disposition"].endswith("''a%20%22b%22%20%C3%A9-history.csv")
    header, first, *_ = csv.reader(io.StringIO(whole.text[:1000]))
    assert header[:7] == ["time", "'=SUM(A1)", 'a,"b"', "'-é", "y4", "u", "'=SUM(A1) expected"]
    assert (first[0], first[-2:]) == ("2026-03-13T22:00:00.300000Z", ["0", "'@run"])
    assert "y4 greatest" in thinned.text and 2 < thinned.text.count("\n") <= 11

    (tmp_path / "history.csv").write_bytes(whole.content)
    samples = read_samples(tmp_path / "history.csv", names, ["u"], None)
    np.testing.assert_array_equal(np.vstack([block.y for block in samples.blocks()]), y)
