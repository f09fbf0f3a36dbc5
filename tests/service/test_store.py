"""One set of tests for both back ends."""

import asyncio
import json
import random
import uuid

import pytest

from sensorjury_service import NatsSettings
from sensorjury_service.store import Block, Conflict, NewEvent, Query, Record, StoredRecord
from sensorjury_service.store.jetstream import JetStreamStore
from sensorjury_service.store.sqlite import SqliteStore

KEEP = 20


class Told:
    def __init__(self):
        self.events = []

    def events_stored(self, events):
        self.events += events

    def record_stored(self, plant, saved):
        pass

    async def until(self, count):
        async with asyncio.timeout(60):
            while len(self.events) < count:
                await asyncio.sleep(0.01)
        return self.events


@pytest.fixture(params=["sqlite", "jetstream"])
def make(request, tmp_path):
    if request.param == "sqlite":
        return lambda: SqliteStore(tmp_path, KEEP)
    settings = NatsSettings((request.getfixturevalue("one_nats").urls,), uuid.uuid4().hex)
    return lambda: JetStreamStore(settings, KEEP)


@pytest.fixture
async def store(make):
    store = make()
    store.told = Told()
    await store.open("one", store.told)
    yield store
    await store.close()


def window(n, tier="quiet"):
    return NewEvent("window", tier, f'{{"n":{n}}}')


def alarm(n):
    return NewEvent("alarm", "alarm", f'{{"n":{n}}}')


async def append(store, plant, *events):
    saved = await store.load(plant)
    (version,) = await store.write([Record(plant, saved.version if saved else 0, b"s", events)])
    assert isinstance(version, int)


async def numbers(store, **query):
    return [json.loads(event.json)["n"] for event in await store.read(Query(**query))]


async def test_a_record_is_loaded_as_it_was_written(store):
    names = ["a", "a.b", "*", "> é'\"", "x" * 200]
    assert await store.load("a") is None
    versions = await store.write([Record(name, 0, b"\0" + name.encode()) for name in names])
    for name, version in zip(names, versions, strict=True):
        assert await store.load(name) == StoredRecord(version, b"\0" + name.encode())


async def test_a_stale_record_is_refused_whole_and_spoils_no_other(store):
    (first,) = await store.write([Record("a", 0, b"first", [window(1)])])
    (second,) = await store.write([Record("a", first, b"second")])
    for follows in (0, first):
        stale = Record("a", follows, b"stale", [window(2)])
        refused, stored = await store.write([stale, Record(f"b{follows}", 0, b"", [window(3)])])
        assert isinstance(refused, Conflict) and isinstance(stored, int)
    assert await store.load("a") == StoredRecord(second, b"second")
    assert await numbers(store) == [1, 3, 3]
    assert store.failure is None


async def test_blocks_are_stored_with_their_record_and_not_with_a_stale_one(store):
    large = Block("1_-a", random.Random(0).randbytes(700_000))
    blocks = [large, Block("2", large.data), Block("3", b"\0")]
    (version,) = await store.write([Record("a", 0, b"s", [], b"head", blocks)])
    (refused,) = await store.write([Record("a", 0, b"s", [], b"stale", [Block("4", b"x")])])
    assert isinstance(refused, Conflict)
    assert await store.load("a") == StoredRecord(version, b"s", b"head")
    assert sorted(await store.list_blocks("a")) == ["1_-a", "2", "3"]
    assert await store.read_blocks("a", ["3", "4", "1_-a"]) == [blocks[2], large]
    assert await store.list_blocks("b") == await store.read_blocks("b", ["3"]) == []


async def test_replacing_blocks_touches_no_record_and_no_other_plant(store):
    blocks = [Block(str(n), b"%d" % n) for n in range(140)]  # more than events are kept
    versions = await store.write([Record(name, 0, b"s", [], b"", blocks) for name in "ab"])
    await store.replace_blocks("a", [Block("0", b"again"), Block("new", b"n")], ["9", "gone"])
    await store.replace_blocks("a", [], [block.name for block in blocks[1:]])
    names = sorted(await store.list_blocks("a"))
    assert await store.read_blocks("a", names) == [("0", b"again"), ("new", b"n")]
    assert await store.read_blocks("b", [block.name for block in blocks]) == blocks
    assert (await store.load("a")).version == versions[0]
    await append(store, "a", window(1))
    assert len(await store.told.until(1)) == 1


async def test_the_listener_is_told_what_a_reader_finds(store):
    await store.write([Record(f"p{i}", 0, b"", [window(i), alarm(i)]) for i in range(300)])
    events = await store.read(Query())
    assert await store.told.until(600) == events
    ids = [json.loads(event.json)["id"] for event in events]
    assert ids == sorted({event.id for event in events}) and len(ids) == 600


async def test_queries(store):
    assert await numbers(store, newest=True) == []
    for n in range(0, 40, 4):
        await append(store, "a", window(n), window(n + 1))
        await append(store, "b", window(n + 2), alarm(n + 3))
        await append(store, "a")
    events = await store.read(Query())
    assert await numbers(store) == list(range(40))
    assert await numbers(store, after=events[4].id, limit=4) == [5, 6, 7, 8]
    assert await numbers(store, after=events[-1].id) == []
    assert await numbers(store, plant="b", limit=3) == [2, 3, 6]
    assert await numbers(store, plant="c") == []
    assert await numbers(store, types={"alarm"}, limit=2) == [3, 7]
    assert await numbers(store, types={"window"}, plant="b", limit=2) == [2, 6]
    assert await numbers(store, newest=True) == list(range(40))
    assert await numbers(store, newest=True, plant="a", limit=3) == [33, 36, 37]
    assert await numbers(store, newest=True, types={"alarm"}, after=events[31].id) == [35, 39]


async def test_quiet_windows_push_out_only_their_own_plants_quiet_windows(store):
    await append(store, "a", alarm(-3))
    await append(store, "a", window(-2, "detection"))
    await append(store, "b", window(-1))
    for n in range(5 * KEEP):
        await append(store, "a", window(n))
    kept = await numbers(store)
    assert kept[:3] == [-3, -2, -1]
    assert kept[-KEEP:] == list(range(4 * KEEP, 5 * KEEP))
    assert len(kept) <= 3 + 1.05 * KEEP


async def test_all_is_there_after_reopening_and_ids_go_on_growing(store, make):
    await append(store, "a", window(1), window(2))
    saved, events = await store.load("a"), await store.read(Query())
    await store.close()
    again, told = make(), Told()
    last_id = await again.open("two", told)
    assert (await again.load("a"), await again.read(Query())) == (saved, events)
    await append(again, "a", window(3))
    assert events[-1].id <= last_id < (await told.until(1))[0].id
    await again.close()
