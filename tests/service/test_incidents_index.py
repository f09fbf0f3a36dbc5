"""The index of incidents against the plant's own count, and against one that is built afresh."""

import random
from contextlib import suppress

import pytest

from sensorjury_service.actions import Action
from sensorjury_service.incidents import PlantIncidents
from sensorjury_service.incidents_index import IncidentIndex
from sensorjury_service.live_state import LiveState
from sensorjury_service.refusal import Refusal
from sensorjury_service.store import Callbacks, Record, StoredEvent
from sensorjury_service.store.sqlite import SqliteStore
from sensorjury_service.subscriptions import Subscriptions
from tests.service.test_incidents import lying

KINDS = ["acknowledge", "acknowledge incident", "acknowledge all", "note", "shelve", "unshelve"]


@pytest.fixture(scope="module")
def story(sine_bank):
    spans = [("y1" if at % 1500 else "y3", at, at + 150) for at in range(500, 10_000, 500)]
    return lying(sine_bank, 10_000, *spans)


@pytest.fixture
async def store(tmp_path, keep):
    store = SqliteStore(tmp_path, keep)
    store.subscriptions = Subscriptions(store)
    store.subscriptions.begin(await store.open("a", Callbacks(store.subscriptions.broadcast, 0, 0)))
    yield store
    await store.close()


async def shifts(store, index, bank, story, seed):
    """Feed the story while operators act at random. Gives the plant after each record."""
    choose, live = random.Random(seed), LiveState.resume(bank, None, 0)
    for version, start in enumerate(range(0, len(story.y), 100)):
        y = story.y[start : start + 100].copy()
        y[:, live.maintenance_columns] = float("nan")
        known = index.of(None)[-3:]
        for event in live.monitor.feed(y, story.u[start : start + 100], time=start / 10):
            if event.type != "window" or live.handling.alarm:
                live.add_event(event, 0)
        kind = choose.choice([*KINDS, "unshelve", "start maintenance", *["end maintenance"] * 3])
        if known and choose.random() < 0.6:
            reference = index.reference_to(choose.choice(known))
            with suppress(Refusal):
                Action("", kind, "day shift", "y3", "text", 60, reference).apply(live)
        await store.write([Record(bank.model.name, version, b"", live.take_events())])
        await index.update()
        yield live


@pytest.mark.parametrize(("seed", "keep"), [(seed, 10_000) for seed in range(4)])
async def test_the_plant_counts_the_incidents_that_await_acknowledgement(
    store, sine_bank, story, seed
):
    index, counts = IncidentIndex(store, store.subscriptions), set()
    async for live in shifts(store, index, sine_bank, story, seed):
        pending = [each.state for each in index.of(None) if each.pending]
        assert pending.count("cleared") == live.handling.awaiting_count
        if live.handling.state in ("unacknowledged", "acknowledged"):
            assert ("open" in pending) == (live.handling.state == "unacknowledged")
        counts.add(live.handling.awaiting_count)
    assert len(counts) > 1


@pytest.mark.parametrize(("seed", "keep"), [(0, 3), (1, 8), (2, 8), (3, 25)])
async def test_an_index_that_has_followed_retention_equals_a_new_one(store, sine_bank, story, seed):
    index, truncated = IncidentIndex(store, store.subscriptions), 0
    async for _ in shifts(store, index, sine_bank, story, seed):
        new = IncidentIndex(store, store.subscriptions)
        await new.update()
        assert index.of(None) == new.of(None)
        truncated += any(each.truncated for each in index.of(None))
    assert truncated


@pytest.mark.parametrize("keep", [10_000])
async def test_a_full_index_keeps_the_newest(store, sine_bank, story):
    whole, small = (IncidentIndex(store, store.subscriptions, size) for size in (10**9, 6000))
    async for _ in shifts(store, whole, sine_bank, story, 0):
        await small.update()
    kept = small.of(None)
    assert 0 < len(kept) < len(whole.of(None)) and kept == whole.of(None)[-len(kept) :]
    assert sum(len(event.json) for each in kept for event in each.events) <= 6000


def test_incidents_that_an_earlier_release_saw_clear_await_nobody():
    incidents = PlantIncidents()
    for id, state in enumerate(["raised", "cleared"] * 2, 1):
        body = f'{{"time":"2026-03-13T22:00:0{id}Z","state":"{state}","evidence":"proved"}}'
        incidents.add(StoredEvent(id, "tank", "alarm", body))
    assert [(each.id, each.pending) for each in incidents.incidents] == [(1, False), (3, False)]
