"""What people read, and the bodies for Slack and Teams, as their documents describe them."""

import re

import pytest

from sensorjury_gateway.bridge.alarms.chat import slack_body, teams_body
from sensorjury_gateway.bridge.alarms.message import message_of
from sensorjury_gateway.bridge.alarms.plants import Plants
from sensorjury_gateway.client import Client
from tests.gateway.bridge.alarm_rig import attack, forwarding, is_stored
from tests.gateway.live import Relay, until

MARKUP = "<!channel> *a* [b](http://c) {{DATE(2026-01-01T00:00:00Z)}} :d: &amp;"


def alarm(**keys):
    return {
        "id": 7,
        "type": "alarm",
        "plant": "tank",
        "time": "2026-03-13T22:00:30.200000Z",
        "state": "raised",
        "evidence": "proved",
        "isolated": ["LT-102"],
        "suspects": ["LT-102"],
    } | keys


def message(**keys):
    return message_of(alarm(**keys), {"LT-102": "m"}, "https://jury.example/works/")


@pytest.mark.parametrize(
    ("keys", "title"),
    [
        ({"errors": {"LT-102": 0.50312}}, "LT-102 reads 0.503 m above its expected value"),
        ({"errors": {"LT-102": -12345.6}}, "LT-102 reads 12300 m below its expected value"),
        ({"isolated": ["a"], "errors": {"a": 2}}, "a reads 2 above its expected value"),
        ({"errors": {"LT-102": None}}, "LT-102 disagrees with the other sensors"),
        ({}, "LT-102 disagrees with the other sensors"),
        ({"isolated": []}, "a sensor is faulty, and it is not yet clear which"),
        ({"isolated": [], "suspects": []}, "the readings do not fit the model"),
        ({"state": "acknowledged", "by": "{night}"}, "{night} has acknowledged the alarm"),
        ({"type": "silence", "state": "cleared"}, "samples are coming again"),
        (
            {"isolated": [], "evidence": "calibrated"},
            "the readings disagree: a sensor is faulty, or the plant has changed",
        ),
        (
            {"type": "drift", "sensor": "LT-102", "error": -0.25},
            "LT-102 has drifted, and reads 0.25 m below what the fit expects",
        ),
        (
            {"type": "drift", "state": "changed", "sensor": "a", "error": 2},
            "the drift of a has changed, to 2 above what the fit expects",
        ),
        (
            {"type": "drift", "state": "cleared", "sensor": "a", "error": 2},
            "a is no longer found to be drifting",
        ),
        ({"type": "alarm_state", "state": "shelved"}, "the alarm is shelved"),
        (
            {"type": "alarm_state", "state": "unacknowledged"},
            "LT-102 disagrees with the other sensors",
        ),
        (
            {
                "type": "shelf",
                "state": "started",
                "by": "day shift",
                "reason": "{loose} wire",
                "until": "2026-03-14T06:00:00Z",
            },
            "day shift has shelved the alarm until 2026-03-14 06:00:00 UTC: {loose} wire",
        ),
        (
            {"type": "shelf", "state": "ended", "by": None, "cause": "expired"},
            "the time for which the alarm was shelved has run out",
        ),
        (
            {
                "type": "accept",
                "state": None,
                "sensor": "LT-102",
                "by": "day shift",
                "offset": -0.2,
            },
            "day shift has accepted the present reading of LT-102 as right, "
            "0.2 m below what was expected",
        ),
        (
            {"type": "incident", "state": "acknowledged", "incident": None, "by": "day shift"},
            "day shift has acknowledged the alarms that had cleared",
        ),
        ({"type": "input", "state": "cleared", "input": "u"}, "the input u has readings again"),
        (
            {"type": "clock", "state": None, "seconds": -3600.0},
            "the times of the samples have stepped back by 3,600.0 s",
        ),
        ({"type": "novelty"}, "novelty raised"),
    ],
)
def test_titles(keys, title):
    assert message(**keys).title == f"tank: {title}"


def test_two_liars_each_have_their_size_and_only_a_proof_is_called_one():
    both = message(isolated=["a", "LT-102"], errors={"a": 1, "LT-102": -2}, evidence="calibrated")
    assert both.title == "tank: a and LT-102 disagree with the other sensors"
    assert both.details == (
        "a reads 1 above its expected value.",
        "LT-102 reads 2 m below its expected value.",
        "This is beyond the limits set for the plant's normal behaviour.",
        "At 2026-03-13 22:00:30 UTC.",
    )


def test_the_link_leads_to_the_incidents_page_or_else_the_plants():
    assert message().link == "https://jury.example/works/#/incidents/7"
    note = message(type="incident", state="noted", incident=3, by="day shift", text="loose wire")
    assert note.link == "https://jury.example/works/#/incidents/3"
    silence = message(type="silence", plant="pond #1|å")
    assert silence.link == "https://jury.example/works/#pond%20%231%7C%C3%A5"


def test_a_name_is_text_in_slack():
    body = slack_body(message(plant=MARKUP, type="silence"))
    *texts, link = (block["text"] for block in body["blocks"])
    assert {(text["type"], text["emoji"]) for text in texts} == {("plain_text", False)}
    assert texts[0]["text"].startswith("&lt;!channel&gt; *a* [b](http://c) {{DATE(")
    assert link["text"].startswith("<https://jury.example/works/#%3C%21channel%3E%20%2Aa%2A")
    assert (body["mrkdwn"], set(body["text"]) & set("<>")) == (False, set())


def test_a_name_is_text_in_teams():
    card = teams_body(message(plant=MARKUP))["attachments"][0]["content"]
    assert {block["type"] for block in card["body"]} == {"RichTextBlock"}
    title = card["body"][0]["inlines"][0]["text"]
    assert "{{" not in title
    assert title.replace("\u200b", "").startswith(MARKUP)


def test_many_long_names_stay_within_slacks_limits():
    blocks = slack_body(message(isolated=[f"{i}{'&' * 900}" for i in range(200)]))["blocks"]
    assert len(blocks) <= 50
    assert max(len(block["text"]["text"]) for block in blocks) <= 3000


async def test_units_come_from_the_service_and_outlast_its_absence(service):
    event = alarm(errors={"LT-102": 0.5})
    async with Relay(service) as relay:
        plants = Plants(Client(relay.url, token=service.tokens["viewer"], patience=0), service.url)
        assert "0.5 m above" in (await plants.message_of(event)).title
    assert "0.5 m above" in (await plants.message_of(event)).title
    assert "0.5 above" in (await plants.message_of(event | {"plant": "pond+1"})).title


async def test_an_attack_is_posted_in_both_formats(service, config, pager, tmp_path):
    [entry] = config["alarms"]["to"]
    config["alarms"]["to"] = [
        {"webhook": entry["webhook"] | {"url": f"{pager.url}/{format}", "format": format}}
        for format in ("slack", "teams")
    ]
    async with forwarding(tmp_path, config):
        events = attack(service, "pond+1")
        await until(lambda: is_stored(tmp_path, events[-1]))
    slack = [body for body in pager.events if "blocks" in body]
    cards = [body["attachments"][0]["content"] for body in pager.events if "attachments" in body]
    assert len(slack) == len(cards) == len(events)
    assert slack[-2]["text"].startswith("pond+1: LT-102 ")
    assert cards[-2]["body"][0]["inlines"][0]["text"].startswith("pond+1: LT-102 ")
    assert cards[-2]["actions"][0]["url"] == f"{service.url}/#/incidents/{events[-2]['id']}"
    assert "the alarm has cleared" in slack[-1]["text"]


async def test_a_message_has_the_error_that_the_service_measured(service, config, pager, tmp_path):
    config["alarms"]["to"][0]["webhook"]["format"] = "slack"
    async with forwarding(tmp_path, config):
        events = attack(service)  # LT-102 reads 0.5 m too high
        await until(lambda: is_stored(tmp_path, events[-1]))
    said = re.match(r"tank: LT-102 reads (\S+) m above its expected", pager.events[-2]["text"])
    assert float(said[1]) == pytest.approx(events[-2]["errors"]["LT-102"], rel=0.005)
    assert float(said[1]) == pytest.approx(0.5, abs=0.05)
