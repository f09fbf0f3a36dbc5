"""Whatever a gateway sends is either applied or refused, and a refusal changes nothing."""

import asyncio
import json
import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sensorjury import Monitor, SampleError
from sensorjury.samples import rows_of
from sensorjury_service.arrays import array_of
from sensorjury_service.history.pieces import Batch, Piece
from sensorjury_service.history.recorder import Retention
from sensorjury_service.live_state import LiveState
from sensorjury_service.messages import FLUSH, Error, parse
from sensorjury_service.plant import Plant
from sensorjury_service.refusal import Refusal
from sensorjury_service.store.sqlite import SqliteStore

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=250)
numbers = st.floats() | st.integers() | st.sampled_from([1e308, -1e308, 10**400, 2**53 - 1])
texts = st.text(st.characters(exclude_categories=()), max_size=8)
anything = st.recursive(
    st.none() | st.booleans() | numbers | texts,
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=8,
)


def samples(*names):
    reading = st.none() | numbers
    row = st.lists(reading, min_size=len(names), max_size=len(names))
    row |= st.dictionaries(st.sampled_from(names), reading)
    return st.one_of(row, st.lists(row, max_size=3), st.lists(row | reading, max_size=4), anything)


messages = st.fixed_dictionaries(
    {"y": samples("y1", "y2", "y3", "y4")},
    optional={
        "u": samples("u"),
        "rho": samples("x1", "x2"),
        "seq": st.integers(0, 200) | numbers,
        "run": texts,
        "time": numbers | st.sampled_from(["9999-12-31T23:59:59-05:00", "2026-03-13T22:00:00Z"]),
    },
)


@seeded
@given(st.binary(max_size=40) | st.text(max_size=40) | anything.map(json.dumps))
@example(b"[" * 100_000)
@example('{"y": [NaN], "u": ' + "[" * 100_000)
@example(b'{"y": [1], "run": "\xff"}')
@example('{"y": [NaN], "\\ud800": 1}')
def test_the_parser_refuses_what_is_no_message(raw):
    try:
        message = parse(raw)
    except Refusal as refusal:
        assert Error.of(refusal).message.encode()
    else:
        assert message == FLUSH or "y" in json.loads(raw)


class NeverCommits:
    def schedule(self, plant, delay):
        pass

    def schedule_samples(self, plant):
        pass

    async def commit(self, plant):
        pass

    def is_scheduled(self, plant):
        return False


class NeverCompacts:
    retention = Retention(10**12, 10**12)


@seeded
@given(message=messages)
def test_a_message_is_applied_or_changes_nothing(sine_bank, message):
    plant = Plant(sine_bank, SqliteStore("unopened", 1), NeverCommits(), NeverCompacts(), "replica")
    live = plant.live = LiveState.resume(sine_bank, None, now=1)
    asyncio.run(plant.feed(parse('{"y": [0, 0, 0, 0], "u": [0]}')))
    before = live.monitor.snapshot(), repr(live.service_state), []
    try:
        asyncio.run(plant.feed(parse(json.dumps(message))))
    except Refusal:
        assert (live.monitor.snapshot(), repr(live.service_state), live.pending_events) == before
    else:
        assert live.service_state.samples > 1
        assert live.monitor_status().next_seq == live.monitor.next_seq
        Monitor.restore(sine_bank, live.monitor.snapshot())
        for event in live.take_events():
            json.loads(event.body, parse_constant=pytest.fail)


def outcome(convert, *arguments):
    try:
        return repr(convert(*arguments).tolist())
    except SampleError:
        return "refused"


readings = st.none() | st.floats()
rows = st.lists(readings, max_size=3) | st.dictionaries(st.sampled_from("abc"), readings)


@seeded
@given(
    rows | st.lists(rows | readings, max_size=3),
    st.sampled_from([(), ("a",), ("b", "a")]),
    st.none() | st.integers(1, 3),
)
def test_the_short_cuts_read_samples_as_the_monitor_does(values, names, count):
    arguments = values, "y", names, count
    assert outcome(array_of, *arguments) == outcome(rows_of, *arguments)


@pytest.mark.parametrize("width", [1, 4, 15, 16])
def test_a_long_batch_is_read_as_the_monitor_reads_it(width):
    names = tuple(map(str, range(width)))
    batch = [[row + column / 7 for column in range(width)] for row in range(40)]
    shifted = [batch[0][:-1], batch[1] + [0.5]]  # as many numbers, in rows of the wrong lengths
    nine_for_one = [[None] * 9 + batch[0][1:]]  # as many bytes, when packed
    for odd in ([], [[None] * width], [[math.inf] * width], shifted, nine_for_one, [0.5]):
        for count in (None, 40, 40 + len(odd)):
            arguments = batch + odd, "y", names, count
            assert outcome(array_of, *arguments) == outcome(rows_of, *arguments)


@seeded
@given(
    st.lists(
        st.tuples(st.floats(-1e9, 2e11), st.floats(1e-7, 1e20), st.integers(1, 50)), min_size=1
    )
)
def test_a_pieces_extent_is_that_of_its_times(batches):
    piece = Piece(None, 0, [Batch(None, 0, *batch, b"", b"", b"") for batch in batches])
    times = piece.times()
    assert piece.extent() == (len(times), times.min(), times.max())


@pytest.mark.parametrize("word", ["NaN", "Infinity", "-Infinity", "1e999", "9" * 400])
def test_what_is_not_finite_is_let_through_to_count_as_missing(word):
    message = parse(f'{{"y": [1, {word}], "run": "NaN", "time": "2026-03-13T22:00:00Z"}}')
    assert (message.y[0], message.run, message.time.hour) == (1, "NaN", 22)
    assert not math.isfinite(message.y[1])


@pytest.mark.parametrize("value", ['"1.5"', "true", '"NaN"'])
@pytest.mark.parametrize("beside", ["1", "NaN"])
def test_text_and_booleans_are_not_numbers(value, beside):
    with pytest.raises(Refusal, match=r"y\[1\]"):
        parse(f'{{"y": [{beside}, {value}]}}')
