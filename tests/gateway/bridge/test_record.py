"""`sensorjury record`, and the way from its file to a watched plant."""

import asyncio
import csv
import math
import random
import signal
from contextlib import ExitStack

import numpy as np
import pytest

from sensorjury import InputError, Model
from sensorjury_gateway.bridge import record
from sensorjury_gateway.bridge.config import SourcesConfig
from sensorjury_gateway.bridge.recording_file import RecordingFile
from sensorjury_gateway.tables import list_signals, read_samples
from tests.gateway.bridge.equipment import ModbusPlant, Mosquitto
from tests.gateway.bridge.rig import manual_config, write_config
from tests.gateway.live import SENSORS, background, until
from tests.support import CLI, free_port, invoke

NOON = 1773403200.0


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def add_rows(path, tags, step, times):
    """Each tag reads a number of its own, by its name's length."""
    file = RecordingFile(path, tags, step)
    file.open()
    for time in times:
        file.add(NOON + time, {tag: len(tag) + math.sin(time) / 4 for tag in tags})
    file.close()


async def test_fit_reads_what_a_broker_carried_until_sigterm(certificates, tmp_path):
    async def publish():
        noise = random.Random(1)
        for count in range(10**9):
            level = 3 + math.sin(count / 40)
            for name in SENSORS:
                await client.publish(f"tank/{name}", f"{level + noise.gauss(0, 0.02):.4f}")
            await asyncio.sleep(0.01)

    broker, data = Mosquitto(certificates), tmp_path / "tank.csv"
    login = {"username": "sensorjury", "password": {"env": "MQTT_PASSWORD"}}
    config = manual_config("record.md", **broker.address, **login, tls={"ca_file": "ca.pem"})
    config["sources"][0]["mqtt"]["tags"]["silent"] = {"topic": "tank/silent"}
    config |= {"sample_time": 0.01, "delay": 1, "service": {"token": {"env": "NOT_MADE_YET"}}}
    command = [*CLI, "record", write_config(tmp_path, config), "-o", data]
    async with broker.running(), broker.client() as client, background(publish()):
        process = await asyncio.create_subprocess_exec(*command, stderr=asyncio.subprocess.PIPE)
        try:
            await until(lambda: data.exists() and len(rows_of(data)) > 320, 120)
        finally:
            process.send_signal(signal.SIGTERM)
        said = (await process.communicate())[1].decode()
    header, *rows = rows_of(data)
    assert process.returncode == 0, said
    assert f"Wrote {len(rows):,} rows" in said and f"silent is missing in {len(rows):,}" in said
    assert (header[1:], {row[-1] for row in rows}) == ([*SENSORS, "silent"], {""})

    done = invoke("fit", data, "--sensors", "LT-*", "-o", tmp_path / "tank.yaml")
    assert done.exit_code == 0, done.output
    model = Model.load(tmp_path / "tank.yaml")
    assert (model.name, model.sample_time) == (config["plant"], 0.01)
    assert [sensor.name for sensor in model.sensors] == SENSORS


async def test_each_plant_has_a_file_and_a_step_and_one_with_no_readings_is_a_failure(
    tank, tmp_path
):
    plc = ModbusPlant(tank)
    dead = {"modbus": plc.config["sources"][0]["modbus"] | {"port": free_port()}}
    plants = {
        "north/1": {"sources": plc.config["sources"], "token": {"file": "absent"}},
        "south": {"sources": plc.config["sources"], "sample_time": 0.1},
    }
    path = write_config(tmp_path, {"sample_time": 0.05, "plants": plants})
    async with plc.running():
        done = await asyncio.to_thread(
            invoke, "record", path, "-o", tmp_path / "clean.csv", "--duration", "0.3s"
        )
    assert done.exit_code == 0, done.output
    north, south = (rows_of(tmp_path / f"clean-{name}.csv") for name in ("north%2F1", "south"))
    assert (len(north), len(south)) == (1 + 6, 1 + 3)
    assert float(north[1][north[0].index("LT-101")]) == pytest.approx(3, abs=0.03)

    path = write_config(tmp_path, {"sources": [dead], "delay": 0})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sensorjury_gateway.bridge.live_grid.LATEST_START", 0)
        options = ["-o", tmp_path, "--samples", 2, "--sample-time", 0.02]
        done = await asyncio.to_thread(invoke, "record", path, *options)
    assert (done.exit_code, len(rows_of(tmp_path / "recording.csv"))) == (1, 3)
    assert "no reading came" in done.output


def test_names_are_text_in_a_spreadsheet_and_read_back_as_they_were(tmp_path):
    tags = ["=SUM(A1)", "-10 V rail", "@in", "+x", 'a,"b"', "Füllstand; Süd", "Tank/LT-1.PV"]
    add_rows(path := tmp_path / "data.csv", tags, 1, range(30))
    assert not any(cell.startswith(tuple("=+-@")) for cell in rows_of(path)[0])
    assert list_signals(path).names == tags
    [block] = read_samples(path, tags, [], None).blocks()
    assert block.y[0].tolist() == [len(tag) for tag in tags]


def test_a_recording_is_added_to_on_its_own_grid_with_its_own_columns(tmp_path):
    path = tmp_path / "data.csv"
    add_rows(path, ["a", "bb"], 5, [0, 5.4, 12.6, 15, 20])
    before = path.read_bytes()
    add_rows(path, ["bb", "a"], 5, [19, 41, 46])
    assert path.read_bytes().startswith(before)
    samples = read_samples(path, ["a", "bb"], [], None)
    y = np.concatenate([block.y for block in samples.blocks()])
    assert [row[0][-3:-1] for row in rows_of(path)[1:]] == [
        "00",
        "05",
        "10",
        "15",
        "20",
        "40",
        "45",
    ]
    assert (samples.sample_time, np.round(y[-1]).tolist()) == (5, [1, 2])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("notes\n", "is not a recording"),
        ("\0\xff" * 9, "is not a recording"),
        ("Timestamp,a\n", "no column for b"),
        ("Timestamp,a,b,c\n", "the config lacks: c"),
        ("Timestamp,a,b\n13.03.2026 22:00,1,2\n", "times are not as"),
        ("Timestamp,a,b\n2020-01-01T00:00:00Z,1,2\n2020-01-01T00:00:05Z,1,2\n", "every 5 s, not 1"),
        ("Timestamp,a,b\n2999-01-01T00:00:00Z,1,2\n", "clock is before"),
    ],
)
def test_any_other_file_is_refused_and_left_whole(tmp_path, text, complaint):
    tags = {"a": {"topic": "a"}, "b": {"topic": "b"}}
    source = {"mqtt": {"host": "127.0.0.1", "port": free_port(), "tags": tags}}
    (data := tmp_path / "data.csv").write_text(text)
    done = invoke(
        "record", write_config(tmp_path, {"sources": [source]}), "-o", data, "--samples", 1
    )
    assert (done.exit_code, data.read_text()) == (2, text)
    assert complaint in done.output


def test_a_row_that_was_cut_short_is_not_joined_to_the_next(tmp_path, caplog):
    (path := tmp_path / "data.csv").write_text("Timestamp,a\n2026-03-13T12:00:00Z,1\n2026-03-1")
    add_rows(path, ["a"], 1, [9])
    assert [row[0] for row in rows_of(path)[2:]] == ["2026-03-1", "2026-03-13T12:00:09Z"]
    assert "cut short" in caplog.text


def test_a_second_recorder_is_refused(tmp_path):
    plants = SourcesConfig.load(write_config(tmp_path, manual_config("record.md"))).fed_plants
    with ExitStack() as stack:
        record.open_recordings(plants, tmp_path / "data.csv", None, stack)
        with pytest.raises(InputError, match="being recorded to already"):
            record.open_recordings(plants, tmp_path / "data.csv", None, stack)


def test_times_follow_the_clock_forwards_only(monkeypatch, caplog):
    clock, now = record._WallClock(1), record.time.time
    start = clock.time_of(0)
    monkeypatch.setattr(record.time, "time", lambda: now() - 3600)
    assert clock.time_of(1) == pytest.approx(start + 1, abs=0.5)
    assert "set back by 3600 s" in caplog.text
    monkeypatch.setattr(record.time, "time", lambda: now() + 3600)
    assert clock.time_of(2) == pytest.approx(start + 3602, abs=0.5)
