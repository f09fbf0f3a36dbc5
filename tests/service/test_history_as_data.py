"""A plant's history as the data of `fit` and `replay`: by its URL, and as a download."""

import json

import numpy as np
import pytest

from sensorjury_gateway.tables import ReadOptions, TableError, list_signals, read_samples
from tests.fitted_tank import fitted_bank, later_readings
from tests.service.harness import QuickServer, path_of, renamed, verdicts
from tests.support import invoke

START, SENSORS = 1_773_439_200, ["LT-101", "LT-102", "LT-103", "LT-104"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    banks = fitted_bank(), renamed(fitted_bank(), "hurried"), renamed(fitted_bank(), "untimed")
    with QuickServer(tmp_path_factory.mktemp("data"), *banks) as server:
        yield server


@pytest.fixture(scope="module")
def hurried(server):
    """Readings whose times are those of a wrong clock: bunched, set back, and in two runs."""
    y = later_readings()[:300]
    for start, time in ((0, START), (50, START + 1), (100, START - 500), (150, START + 2)):
        server.feed("hurried", y[start : start + 50], seq=start, time=time, run="a")
    server.feed("hurried", y[200:], seq=0, time=START + 86_400, run="=b")
    return y


def download(server, plant, path, **query):
    answer = server.http.get(path_of(plant, "/history"), params={"format": "csv", **query})
    path.write_bytes(answer.raise_for_status().content)
    return path


def replay(server, bank, data, *options):
    result = invoke("replay", server.bank_files[bank], data, "--json", *options)
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.stdout.splitlines()], result.stderr


def test_only_a_downloads_readings_are_signals(server, hurried, tmp_path):
    signals = list_signals(download(server, "hurried", tmp_path / "h.csv", full=True))
    assert signals.names == SENSORS
    assert signals.others["LT-101 expected"] == "it is another column's expected value"


def test_a_thinned_download_is_refused(server, hurried, tmp_path):
    path = download(server, "hurried", tmp_path / "h.csv", points=100)
    for arguments in (("fit", path, "-o", tmp_path / "m"), ("replay", server.bank_files[1], path)):
        result = invoke(*arguments)
        assert result.exit_code == 2 and "thinned" in result.output and "full=true" in result.output


@pytest.mark.parametrize(
    "change", [list, reversed, lambda rows: rows + rows[:9]], ids=["as is", "reversed", "repeats"]
)
def test_a_download_is_placed_by_its_numbers(server, hurried, tmp_path, change):
    path = download(server, "hurried", tmp_path / "h.csv", full=True)
    header, *rows = path.read_text().splitlines()
    path.write_text("\n".join([header, *change(rows)]))
    samples = read_samples(path, SENSORS, [], None)
    blocks, runs, seqs = zip(*samples.blocks_in_runs(), strict=True)
    assert (samples.sample_time, runs, seqs) == (60, ("a", "=b"), (0, 0))
    np.testing.assert_array_equal(np.vstack([block.y for block in blocks]), hurried)
    assert any("placed by their numbers" in note for note in samples.notes)


def test_a_download_that_has_lost_its_runs_is_refused(server, hurried, tmp_path):
    path = download(server, "hurried", tmp_path / "h.csv", full=True)
    path.write_text("\n".join(line.rpartition(",")[0] for line in path.read_text().splitlines()))
    with pytest.raises(TableError, match="'seq' starts again"):
        read_samples(path, SENSORS, [], 60)


def test_a_part_of_a_download_keeps_its_numbers_and_a_longer_step_averages(server, tmp_path):
    y = later_readings()[:200]
    for start in range(0, 200, 20):
        server.feed("untimed", y[start : start + 20], seq=start)
        if start == 100:
            server.kill()
            server.start()
    np.testing.assert_allclose(np.diff(server.history("untimed")["time"]), 60, atol=1e-3)
    path = download(server, "untimed", tmp_path / "h.csv", full=True)
    start = path.read_text().splitlines()[51].split(",")[0]
    late = read_samples(path, SENSORS, [], 60, ReadOptions(start=start[:19]))
    ((block, _, seq),) = late.blocks_in_runs()
    assert seq == 50 and block.y.tolist() == y[50:].tolist()
    assert read_samples(path, SENSORS, [], 600).steps in (20, 21)
    assert verdicts(replay(server, 2, path)[0]) == verdicts(server.events(plant="untimed"))

    path.write_text(path.read_text().replace(",60.0,7,", ",60.0,,"))
    with pytest.raises(TableError, match="no whole number under 'seq'"):
        read_samples(path, SENSORS, [], 60)


def test_a_replay_accepts_a_sensor_where_the_operator_did(server):
    y = later_readings()[:800]
    y[300:, 1] += 0.4
    y[100:120, 0] = np.nan
    server.feed("fitted", y[:405], time=START)
    server.http.post(path_of("fitted", "/accept/LT-102"), json={"by": "days"}).raise_for_status()
    server.feed("fitted", y[405:], time=START + 405 * 60)
    url = server.url + path_of("fitted")

    events, said = replay(server, 0, url)
    assert [event["state"] for event in events if event["type"] == "alarm"] == ["raised", "cleared"]
    assert verdicts(events) == verdicts(server.events(plant="fitted"))
    assert "Accepted the offset of LT-102 at the sample 405, as days did." in said
    assert "'nan'" not in said
    assert "before these samples" in replay(server, 0, url, "--from", START + 500 * 60)[1]
    assert "ccepted" not in replay(server, 0, url, "--until", START + 400 * 60)[1]
