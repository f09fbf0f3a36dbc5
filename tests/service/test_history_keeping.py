"""History as it is merged, summarised and dropped, in both stores."""

import asyncio
import uuid
from contextlib import asynccontextmanager
from dataclasses import replace

import numpy as np
import pytest

from sensorjury_design import Attack, design, simulate
from sensorjury_service import NatsSettings, Settings
from sensorjury_service.fleet import Fleet
from sensorjury_service.history import compactor, read_full_rate, read_history
from sensorjury_service.history.blocks import Key, Stage
from sensorjury_service.history.catalog import Catalog
from sensorjury_service.history.pieces import Batch, Piece
from sensorjury_service.history.rows import Channel, Layout
from sensorjury_service.history.summaries import summarised
from sensorjury_service.messages import Measurement
from sensorjury_service.refusal import Refusal
from sensorjury_service.server import _store_for
from sensorjury_service.store import Block, StoreError

PLANT = "two-state-sine"
START = 1_700_000_000.0


@pytest.fixture(params=["sqlite", "jetstream"])
def settings(request, tmp_path, sine_bank):
    sine_bank.save(tmp_path / "bank.json")
    settings = Settings((tmp_path / "bank.json",), data_dir=tmp_path / "data")
    if request.param == "sqlite":
        return settings
    urls = (request.getfixturevalue("one_nats").urls,)
    return replace(settings, nats=NatsSettings(urls, uuid.uuid4().hex))


@pytest.fixture(scope="module")
def clean(sine_bank):
    return simulate(sine_bank.model, 30_000, seed=3)


@asynccontextmanager
async def opened(settings, **changes):
    """A fleet whose compactor runs only when a test calls `compact`."""
    settings = replace(settings, **changes)
    fleet = Fleet(settings, _store_for(settings))
    committing = asyncio.create_task(fleet.committer.run())
    try:
        await fleet.start()
        yield fleet
        await fleet.stop()
    finally:
        committing.cancel()
        await fleet.store.close()


async def feed(fleet, story, start, stop, time=None):
    y, u = story.y[start:stop].tolist(), story.u[start:stop].tolist()
    time = START + start / 10 if time is None else time
    await fleet[PLANT].feed(Measurement(seq=start, time=time, y=y, u=u))


async def compact(fleet):
    await compactor.compact(fleet.store, PLANT, fleet[PLANT]._history)
    return (await Catalog.load(fleet.store, PLANT)).keys


async def assert_holds(fleet, story, seqs):
    series = await read_full_rate(fleet, PLANT, points=10**6)
    assert series.seq.tolist() == list(seqs)
    readings = np.array([signal.reading for signal in series.sensors.values()]).T
    np.testing.assert_array_equal(readings, story.y[series.seq])


async def test_tiny_commits_become_few_blocks_and_read_the_same(settings, clean):
    async with opened(settings) as fleet:
        for start in range(0, 1200, 12):
            await feed(fleet, clean, start, start + 12)
            assert len((await fleet.store.load(PLANT)).history) < 3000
        before = await read_history(fleet, PLANT)
        assert len(await fleet.store.list_blocks(PLANT)) > 30
        assert len(await compact(fleet)) == 1
        await assert_holds(fleet, clean, range(1200))
        after = await read_history(fleet, PLANT)
    np.testing.assert_array_equal(after.time, before.time)
    np.testing.assert_array_equal(after.sensors["y2"].expected, before.sensors["y2"].expected)


async def test_the_old_is_summarised_then_dropped_but_not_around_an_incident(settings, sine_bank):
    attack = Attack("y3", "bias", 9, 2000, 9000)
    story = simulate(sine_bank.model, 30_000, seed=3, attacks=[attack])
    story.y[15_003, 0] += 0.01 + story.y[:, 0].max() - story.y[15_003, 0]
    story.y[15_003, 1:] = np.nan  # so that the spike raises no alarm of its own
    story.y[14_900:15_003] = story.y[15_004:15_100] = np.nan
    async with opened(settings, keep_history=200, keep_summaries=2000) as fleet:
        for start in range(0, 30_000, 1000):
            await feed(fleet, story, start, start + 1000)
            await compact(fleet)
        kept = set((await read_full_rate(fleet, PLANT, points=10**6)).seq.tolist())
        await assert_holds(fleet, story, sorted(kept))
        assert kept >= {*range(1450, 5550), *range(8700, 9600), *range(28_000, 30_000)}
        assert not kept & {*range(1300), *range(5800, 8400), *range(20_000, 27_000)}

        old = await read_history(fleet, PLANT, START + 1400, START + 1600)
        assert old.thinned and old.time.tolist() == [START + t for t in range(1400, 1600, 5)]
        windows = story.y[14_000:16_000, 0].reshape(40, 50)
        np.testing.assert_array_equal(old.sensors["y1"].least, np.fmin.reduce(windows, axis=1))
        for points in (3, 50, 5000):
            series = await read_history(fleet, PLANT, START + 1000, points=points)
            assert np.nanmax(series.sensors["y1"].greatest) == story.y[15_003, 0]
            assert len(series.time) <= points and (np.diff(series.time) > 0).all()
        assert not len((await read_history(fleet, PLANT, START + 580, START + 700)).time)


async def test_an_excerpt_goes_when_its_alarm_events_have(settings, sine_bank):
    attacks = [Attack("y3", "bias", 9, start, start + 100) for start in range(1000, 20_000, 5000)]
    story = simulate(sine_bank.model, 22_000, seed=3, attacks=attacks)
    async with opened(settings, keep_history=100, keep_events=2) as fleet:
        for start in range(0, 22_000, 1000):
            await feed(fleet, story, start, start + 1000)
            await compact(fleet)
        kept = set((await read_full_rate(fleet, PLANT, points=10**6)).seq.tolist())
    assert 16_000 in kept and not kept & {1000, 6000}


async def test_a_wrong_clock_neither_wipes_nor_hides_history(settings, clean):
    in_2099 = 4_070_908_800.0
    async with opened(settings, keep_history=1000) as fleet:
        for start, time in ((0, None), (3000, in_2099), (6000, START - 10**8)):
            await feed(fleet, clean, start, start + 3000, time)
            await compact(fleet)
        await assert_holds(fleet, clean, [*range(6000, 9000), *range(6000)])
        series = await read_history(fleet, PLANT, points=60)
    assert (series.first, series.last) == (START - 10**8, in_2099 + 299.9)
    assert np.histogram(series.time, [0, START, in_2099, np.inf])[0].min() >= 10


async def test_a_crash_in_the_midst_of_a_merge_doubles_nothing(settings, clean, monkeypatch):
    async with opened(settings) as fleet:
        await feed(fleet, clean, 0, 20_000)
        replace_blocks = fleet.store.replace_blocks
        with monkeypatch.context() as patch:
            patch.setattr(
                fleet.store, "replace_blocks", lambda p, new, _: replace_blocks(p, new, [])
            )
            await compact(fleet)
        await assert_holds(fleet, clean, range(20_000))
        await feed(fleet, clean, 20_000, 30_000)
        keys = await compact(fleet)
        await assert_holds(fleet, clean, range(30_000))
        assert sum(key.stop - key.start for key in keys if not key.level) == 30_000 * 100_000


@pytest.mark.parametrize("settings", ["jetstream"], indirect=True)
async def test_pieces_whose_record_was_never_stored_do_not_count(settings, clean, monkeypatch):
    async with opened(settings) as fleet:
        await feed(fleet, clean, 0, 100)

        async def fail(*_, **__):
            raise StoreError("cut off")

        with monkeypatch.context() as patch, pytest.raises(Refusal, match="cut off"):
            patch.setattr(fleet.store._jetstream, "publish", fail)  # blocks go by another
            await feed(fleet, clean._replace(y=clean.y + 0.01), 100, 400)
        assert len(await fleet.store.list_blocks(PLANT)) == 2
        await assert_holds(fleet, clean, range(100))
        await feed(fleet, clean, 100, 200)
        await assert_holds(fleet, clean, range(200))
        await compact(fleet)
        await feed(fleet, clean, 200, 201)
        await assert_holds(fleet, clean, range(201))
        assert len(await fleet.store.list_blocks(PLANT)) == 2
        assert not (await Catalog.load(fleet.store, PLANT)).head.void


async def test_a_reload_may_change_the_sensors_the_window_and_the_step(settings, clean, sine_bank):
    model = sine_bank.model
    sensors = [model.sensors[0].replace(name="new"), *model.sensors[1:]]
    changed = model.replace(sensors=sensors, window=40, sample_time=1.0)
    async with opened(settings) as fleet:
        await feed(fleet, clean, 0, 3005)
        await fleet[PLANT].change_bank(design(changed))
        await feed(fleet, clean, 3005, 3105)
        for _ in range(2):
            series = await read_history(fleet, PLANT)
            assert list(series.sensors) == ["new", "y2", "y3", "y4", "y1"]
            assert np.diff(series.time)[[0, -1]].round(3).tolist() == [0.1, 1]
            np.testing.assert_array_equal(series.sensors["y2"].reading, clean.y[:3105, 1])
            np.testing.assert_array_equal(series.sensors["y1"].reading[:3005], clean.y[:3005, 0])
            assert np.isnan(series.sensors["new"].reading).tolist() == [True] * 3005 + [False] * 100
            former = await read_history(fleet, PLANT, points=10, sensors=["y1"])
            assert np.nanmin(former.sensors["y1"].least) == clean.y[:3005, 0].min()
            await compact(fleet)


async def test_keeping_none_records_nothing_and_leaves_what_there_is(settings, clean):
    async with opened(settings) as fleet:
        await feed(fleet, clean, 0, 110)
    async with opened(settings, keep_history=0) as fleet:
        await feed(fleet, clean, 110, 2000)
        await compact(fleet)
        await assert_holds(fleet, clean, range(110))


async def test_a_damaged_block_is_named_and_stops_no_compaction(settings, clean):
    async with opened(settings, keep_history=800) as fleet:
        await feed(fleet, clean, 0, 100)
        (block,) = await fleet.store.read_blocks(PLANT, await fleet.store.list_blocks(PLANT))
        damaged = Block(block.name, block.data[:500] + b"xx" + block.data[502:])
        await fleet.store.replace_blocks(PLANT, [damaged], [])
        with pytest.raises(Refusal, match=f"{block.name} of history is damaged"):
            await read_history(fleet, PLANT)
        await feed(fleet, clean, 100, 1100)
        await compact(fleet)
        await assert_holds(fleet, clean, range(100, 1100))
        names = await fleet.store.list_blocks(PLANT)
        assert Stage.SEALED in [Key.parse(name).stage for name in names]


def test_the_mean_of_angles_goes_round_the_circle():
    layout = Layout((Channel("vane", True, 2, 360.0),), step=1.0, summary_samples=2)
    angles = np.array([350.0, 20, 340, 10, -170, 150, 100, np.nan]).tobytes()
    summaries = summarised(
        Piece(layout, 0, [Batch(None, 0, 0, 1, 8, angles, b"", angles)]).rows(), 1
    )
    assert summaries["reading"].tolist() == summaries["expected"].tolist() == [[5, 355, 170, 100]]
