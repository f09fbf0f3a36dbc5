"""Many plants on one socket, each with the guarantees of its own."""

import json

import pytest
from websockets.exceptions import ConnectionClosed

from sensorjury import Monitor
from sensorjury_service.settings import MAX_BYTES, MAX_MESSAGES, MAX_SAMPLES
from sensorjury_service.tokens import issue, revoke
from tests.service.harness import QuickServer, assert_history, encode, renamed, verdicts
from tests.support import wait_until

ROW = [0] * 4


@pytest.fixture
def other(shared):
    return shared.unused.pop()


def sample(plant, **keys):
    return {"plant": plant, "y": ROW, "u": [0], **keys}


def command(plant, type):
    return {"plant": plant, "type": type}


def test_a_kill_and_a_resend_give_the_events_and_history_of_no_kill(tmp_path, sine_bank, story):
    sizes = {"singly": 1, "in batches": 35, "in slices": 1000}
    banks = {name: renamed(sine_bank, name) for name in sizes}

    def send(gateway, starts, stop):
        messages = [
            {"plant": name, "run": "a", "seq": seq, "y": story.y[rows], "u": story.u[rows]}
            for name, start in zip(sizes, starts, strict=True)
            for seq in range(start, stop, sizes[name])
            for rows in [slice(seq, min(seq + sizes[name], stop))]
        ]
        replies = gateway.say(*sorted(messages, key=lambda message: message["seq"]))
        assert [replies[name][-1]["seq"] for name in sizes] == [stop - 1] * 3
        return [replies[name][-1]["durable_seq"] for name in sizes]

    with QuickServer(tmp_path, *banks.values()) as server:
        with server.gateway_of_many() as gateway:
            gateway.open(*sizes, gateway="g")
            send(gateway, [0] * 3, 450)
            gateway.say(*(command(name, "flush") for name in sizes))
            durable = send(gateway, [450] * 3, 720)
            server.kill()
        with server.start().gateway_of_many() as gateway:
            starts = [hello["next_seq"] for hello in gateway.open(*sizes, gateway="g")]
            assert all(449 <= seq < start for seq, start in zip(durable, starts, strict=True))
            send(gateway, starts, 2000)
            flushed = gateway.say(*(command(name, "flush") for name in sizes))
        for name, bank in banks.items():
            assert flushed[name][0]["durable_seq"] == 1999
            undisturbed = Monitor(bank).feed(story.y, story.u, seq=0, run="a")
            assert verdicts(server.events(plant=name)) == verdicts(undisturbed)
            assert_history(server, name, story.y, story.u)
        assert not server.events(type="gateway")


def test_a_plants_answers_stay_in_order_when_one_has_to_wait(shared, plant):
    frame = command(plant, "open"), sample(plant), command(plant, "flush"), sample(plant)
    with shared.gateway_of_many() as gateway:
        hello, *acks = gateway.say(*frame)[plant]
    assert hello["type"] == "hello"
    assert [(ack["seq"], ack["durable_seq"]) for ack in acks] == [(0, None), (0, 0), (1, 0)]


def test_samples_that_wait_together_fare_as_they_would_one_by_one(shared, plant, other):
    def numbered(*changes):
        return [{"y": [k, 0, 0, 0], "u": [k], "time": k / 10, **c} for k, c in enumerate(changes)]

    named = {"y": {"y2": 5}, "u": {"u": 1}}
    rounds = [
        numbered({}, {}, {}),
        numbered({"y": [ROW], "u": [[1]]}, {}),
        numbered(named, named),
        numbered({}, named),
        numbered({}, {"time": 50.0}),
        numbered({}, {"u": None}),
        numbered({}, {"y": [ROW, ROW], "u": [1, 2]}),
        numbered({}, {"y": [1, 2]}, {}),
        numbered(named, {"y": {"y9": 1}}, named),
        numbered({}, {"run": "b"}),
    ]
    with shared.gateway_of_many() as together, shared.gateway(other) as singly:
        together.open(plant)
        for number, messages in enumerate(rounds):
            seq = shared.status(plant)["next_seq"]
            for k, message in enumerate(messages):
                message.update(seq=seq + k, time=message["time"] + 100 * number)
            replies = together.say(*({"plant": plant, **message} for message in messages))[plant]
            for message, reply in zip(messages, replies, strict=True):
                alone = singly.say(**message)
                assert (reply.get("seq"), reply.get("code")) == (
                    alone.get("seq"),
                    alone.get("code"),
                )
        together.say(command(plant, "flush"))
        singly.say(type="flush")
    first, second = (shared.history(name, full=True) for name in (plant, other))
    assert len(first["seq"]) == 22
    for key in ("seq", "time", "sensors", "inputs"):
        assert first[key] == second[key]


def test_frames_that_come_during_a_round_keep_each_plants_order(shared, plant, other):
    steps = 300
    with shared.gateway_of_many() as gateway:
        gateway.open(plant, other)
        for seq in range(steps):  # the first plant's batches make each round a long one
            batch = {"plant": plant, "seq": 200 * seq, "y": [ROW] * 200}
            flush = [command(other, "flush")] * (seq % 50 == 0)
            gateway.socket.send(encode([batch, sample(other, seq=seq), *flush]))
        replies = gateway.receive(2 * steps + steps // 50)
    acknowledged = {plant: [], other: []}
    for reply in replies:
        acknowledged[reply["plant"]].append(reply["seq"])
    assert acknowledged[plant] == list(range(199, 200 * steps, 200))
    assert acknowledged[other] == sorted([*range(steps), *range(0, steps, 50)])


def test_no_plant_waits_for_anothers_long_batch(shared, plant, other):
    with shared.gateway_of_many() as gateway:
        gateway.open(plant, other)
        assert list(gateway.say({"plant": plant, "y": [ROW] * 5000}, sample(other))) == [
            other,
            plant,
        ]


def test_a_faulty_message_spoils_no_other(shared, plant, other):
    faults = [
        (sample(plant, y=[1, 2]), plant, "bad_message"),
        (sample(plant, y=["1"] * 4), plant, "bad_message"),
        (sample(plant, sqe=1), plant, "bad_message"),
        (sample(plant, type="flush"), plant, "bad_message"),
        (sample(plant, gateway="g"), plant, "bad_message"),
        ({"plant": plant}, plant, "bad_message"),
        (command(plant, "open"), plant, "bad_message"),
        (sample(plant, seq=0), plant, "old_seq"),
        (sample(plant, y=[ROW] * (MAX_SAMPLES + 1)), plant, "too_large"),
        (sample("nowhere"), "nowhere", "not_found"),
        (command("nowhere", "open"), "nowhere", "not_found"),
        (sample(shared.unused[0]), shared.unused[0], "not_open"),
        ({"y": ROW}, None, "bad_message"),
        (sample("\ud800"), None, "bad_message"),
        (7, None, "bad_message"),
    ]
    with shared.gateway_of_many() as gateway:
        gateway.open(plant, other)
        gateway.say(sample(plant, y=[float("nan"), 0, 0, float("inf")], seq=0))
        for fault, name, code in faults:
            assert gateway.outcomes(fault, sample(other)) == {name: [code], other: ["ack"]}
        assert gateway.say(sample(plant))[plant][0]["seq"] == 1
    metrics = shared.metrics()
    assert metrics["samples_total", other] == len(faults)
    assert metrics["rejected_messages_total", plant] == 9


def test_a_frame_may_be_as_large_as_the_limits_and_no_larger(shared, plant):
    too_many = json.dumps([sample(plant)] * (MAX_MESSAGES + 1))
    largest = json.dumps([sample(plant)]).ljust(MAX_BYTES)
    refused = {too_many: "too_large", "[{": "bad_message", json.dumps(sample(plant)): "bad_message"}
    with shared.gateway_of_many() as gateway:
        gateway.open(plant)
        for frame, code in refused.items():
            gateway.socket.send(frame)
            assert [(each["plant"], each["code"]) for each in gateway.receive()] == [(None, code)]
        assert gateway.say(*[sample(plant)] * MAX_MESSAGES)[plant][-1]["seq"] == MAX_MESSAGES - 1
        gateway.socket.send(largest)
        assert gateway.receive()[0]["seq"] == MAX_MESSAGES
        with pytest.raises(ConnectionClosed):
            gateway.socket.send(largest + " ")
            gateway.receive()


def test_a_replacement_closes_only_its_plant_in_either_direction(shared, plant, other):
    with shared.gateway_of_many() as gateway:
        gateway.open(plant, other)
        with shared.gateway(plant) as rival:
            assert [(r["plant"], r["code"]) for r in gateway.receive()] == [(plant, "replaced")]
            outcomes = gateway.outcomes(sample(plant), sample(other))
            assert outcomes == {plant: ["not_open"], other: ["ack"]}
            assert gateway.open(plant)[0]["next_seq"] == 0
            assert rival.farewell() == ("replaced", 4001)
    assert len(shared.events(plant=plant, type="gateway")) == 2


def test_closing_gives_up_one_plant_and_leaving_gives_up_all(shared, plant, other):
    with shared.gateway_of_many() as gateway:
        gateway.open(plant, other)
        assert gateway.outcomes(command(plant, "close"), sample(plant)) == {
            plant: ["closed", "not_open"]
        }
        assert [shared.status(name)["gateway"] is None for name in (plant, other)] == [True, False]
    wait_until(lambda: shared.status(other)["gateway"] is None)


def test_a_tokens_scope_its_revocation_and_a_reload(tmp_path, sine_bank):
    folder = tmp_path / "banks"
    folder.mkdir()
    for name in "abc":
        renamed(sine_bank, name).save(folder / f"{name}.json")
    with QuickServer(tmp_path, folder, tokens=True) as server:
        with server.gateway_of_many() as gateway:
            gateway.open("b", "c")
            (folder / "c.json").unlink()
            assert server.http.post("/v1/reload").json()["removed"] == ["c"]
            assert [(r["plant"], r["code"]) for r in gateway.receive()] == [("c", "reloaded")]
            outcomes = gateway.outcomes(command("c", "open"), sample("b"))
            assert outcomes == {"c": ["not_found"], "b": ["ack"]}

        token = issue(server.tokens_file, "gateway", name="only-a", plant="a")
        headers = {"Authorization": f"Bearer {token}"}
        with server.gateway_of_many(additional_headers=headers) as gateway:
            outcomes = gateway.outcomes(*(command(name, "open") for name in ("a", "b", "nowhere")))
            assert outcomes == {"a": ["hello"], "b": ["forbidden"], "nowhere": ["forbidden"]}
            assert server.metrics()["access_denied_total",] == 2
            revoke(server.tokens_file, "only-a")
            assert [(r["plant"], r["code"]) for r in gateway.receive()] == [(None, "unauthorized")]
            with pytest.raises(ConnectionClosed, match="1008"):
                gateway.receive()
        assert server.status("a")["gateway"] is None
    assert "Traceback" not in server.log
