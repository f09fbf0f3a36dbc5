"""An event in plain words, with a link, for the outlets that people read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any
from urllib.parse import quote

from sensorjury.suspects import Causes

Event = dict[str, Any]

# A message names this many sensors at most, and counts the rest.
MAX_NAMES = 10
# The values of `alarm_state` in which somebody should be paged.
LIVE_STATES = ("unacknowledged", "acknowledged")
EVIDENCE = {
    "proved": "This is proved, if the model and its bounds are true.",
    "calibrated": "This is beyond the limits set for the plant's normal behaviour.",
}
# What each other event says, by its type and state. The braces hold the event's keys, or a
# `size` in words.
HEADLINES = {
    ("alarm", "acknowledged"): "{by} has acknowledged the alarm",
    ("alarm", "cleared"): "the alarm has cleared",
    ("alarm_state", "normal"): "there is no alarm",
    (
        "alarm_state",
        "cleared_unacknowledged",
    ): "an alarm has cleared, and nobody has acknowledged it",
    ("alarm_state", "shelved"): "the alarm is shelved",
    ("alarm_state", "out_of_service"): "the alarm is suppressed, as its sensor is out of service",
    ("shelf", "started"): "{by} has shelved the alarm until {until}: {reason}",
    ("shelf", "ended"): "{by} has unshelved the alarm",
    ("shelf", "expired"): "the time for which the alarm was shelved has run out",
    ("shelf", "new_fault"): "the alarm is no longer shelved, as another sensor has failed",
    ("incident", "acknowledged"): "{by} has acknowledged incident {incident}",
    ("incident", "all_acknowledged"): "{by} has acknowledged the alarms that had cleared",
    ("incident", "noted"): "{by} has noted on incident {incident}: {text}",
    ("accept", None): "{by} has accepted the present reading of {sensor} as right{size}",
    ("input", "raised"): "the input {input} has no reading, so the sensors are judged less sharply",
    ("input", "cleared"): "the input {input} has readings again",
    ("clock", None): "the times of the samples have stepped {size}",
    ("drift", "raised"): "{sensor} has drifted, and reads {size} what the fit expects",
    ("drift", "changed"): "the drift of {sensor} has changed, to {size} what the fit expects",
    ("drift", "cleared"): "{sensor} is no longer found to be drifting",
    ("silence", "raised"): "samples have stopped coming, so nothing is being checked",
    ("silence", "cleared"): "samples are coming again",
    ("blind", "raised"): "too few readings are coming to judge the sensors",
    ("blind", "outside"): "the plant has left its model's range of {names}, so the sensors cannot "
    "be judged",
    ("blind", "cleared"): "the sensors can be judged again",
    ("gateway", "replaced"): "the gateway at {address} has replaced the one at {previous}",
    ("maintenance", "started"): "{by} has taken {sensor} out of service",
    ("maintenance", "ended"): "{by} has returned {sensor} to service",
    ("reload", "changed"): "a new bank has been loaded",
    ("reload", "refused"): "a new bank was refused: {message}",
    ("run", None): "a new run has begun",
    ("window", None): "the status of steps {first_seq} to {last_seq} is {status}",
    ("test", None): "this is a test from sensorjury bridge --check, and nothing is wrong",
}


@dataclass(frozen=True)
class Message:
    """Plain text, with users' names in it as they are. Each format escapes it in its own way.

    `sensors` has a sentence for each isolated sensor, for a format that treats them one by one.
    """

    title: str
    details: tuple[str, ...]
    link: str
    sensors: Mapping[str, str] = field(default_factory=dict)


def link_to(event: Event, console_url: str) -> str:
    """Where the console shows what an event is about: its incident's page, or else its plant's."""
    # The id of any event of an incident leads to it.
    is_of_incident = event["type"] == "alarm" or is_live_alarm(event)
    incident = event.get("id") if is_of_incident else event.get("incident")
    page = f"/incidents/{incident}" if incident else quote(event.get("plant") or "", safe="")
    return f"{console_url.rstrip('/')}/#{page}"


def is_live_alarm(event: Event) -> bool:
    """Whether an event tells what an open alarm has found."""
    states = {"alarm": ("raised", "changed"), "alarm_state": LIVE_STATES}
    return event.get("state") in states.get(event["type"], ())


def without_sensors(alarm: Event, out_of_service: Collection[str]) -> Event:
    """A live alarm, less the sensors that are out of service, for which nobody is to be paged.

    An alarm event that names no others dates from before they were taken out, and is left as it is.
    """
    others = {
        key: [name for name in alarm[key] if name not in out_of_service]
        for key in ("isolated", "suspects")
    }
    if others["isolated"] or not alarm["isolated"]:
        return alarm | others
    if alarm.get("previous") in ("out_of_service", "cleared_unacknowledged"):
        return alarm | others | {"is_second_fault": True}
    return alarm


def message_of(
    event: Event, units: Mapping[str, str | None], console_url: str, causes: Causes | None = None
) -> Message:
    """`units` goes by sensor. A size is given without its unit if that is not known."""
    sensors: dict[str, str] = {}
    details: list[str] = []
    causes = causes or Causes()
    if is_live_alarm(event):
        errors = event.get("errors") or {}
        findings = {
            name: _finding(name, errors.get(name), units.get(name)) for name in event["isolated"]
        }
        sensors = {name: f"{finding}." for name, finding in findings.items()}
        headline = _alarm_headline(findings, event["suspects"], event["evidence"], causes)
        if event.get("is_second_fault"):
            headline = "the sensors that are still in service disagree"
        if len(sensors) > 1:
            details += list(sensors.values())[:MAX_NAMES]
        elif event["suspects"] and not (sensors or causes.explanation(event["suspects"])):
            details.append(f"Under suspicion: {_listed(causes.phrases(event['suspects']))}.")
        if event["evidence"] == "calibrated" and event.get("outside"):
            names = _listed(event["outside"])
            details.append(f"This is not proved: the plant has left its model's range of {names}.")
        elif event["evidence"] in EVIDENCE:
            details.append(EVIDENCE[event["evidence"]])
        if event["type"] == "alarm_state":
            details += _state_details(event)
    else:
        headline = _headline(event, units)
    if event.get("time"):
        details.append(f"At {_moment(event['time'])}.")
    title = f"{event['plant'] or 'sensorjury'}: {headline}"
    return Message(title, tuple(details), link_to(event, console_url), sensors)


def _headline(event: Event, units: Mapping[str, str | None]) -> str:
    kind, state = event["type"], event.get("state")
    words = {"by": event.get("by") or "somebody"}
    unit = units.get(event.get("sensor", ""))
    if kind == "drift":
        words["size"] = _size(event["error"], unit)
    elif kind == "accept":
        offset = event.get("offset")
        words["size"] = f", {_size(offset, unit)} what was expected" if offset else ""
    elif kind == "incident" and not event.get("incident"):
        state = "all_acknowledged"
    elif kind == "blind" and event.get("outside"):
        state, words["names"] = "outside", _listed(event["outside"])
    elif kind == "clock":
        seconds = event["seconds"]
        words["size"] = f"{'forward' if seconds > 0 else 'back'} by {round(abs(seconds), 1):,} s"
    elif kind == "shelf" and state == "started":
        words["until"] = _moment(event["until"])
    elif kind == "shelf" and not event.get("by"):
        state = event.get("cause") if event.get("cause") == "new_fault" else "expired"
    if template := HEADLINES.get((kind, state)):
        return template.format_map(event | words)
    return f"{kind} {state or 'event'}"


def _state_details(event: Event) -> list[str]:
    details = []
    if event.get("previous") == "shelved":
        details.append("The alarm is no longer shelved.")
    if event["state"] == "acknowledged":
        details.append("It has been acknowledged.")
    return details


def _moment(time: str) -> str:
    return f"{datetime.fromisoformat(time):%Y-%m-%d %H:%M:%S} UTC"


def _alarm_headline(
    findings: Mapping[str, str], suspects: Sequence[str], evidence: str, causes: Causes
) -> str:
    if len(findings) == 1:
        return next(iter(findings.values()))
    if findings:
        named = causes.phrases(list(findings))
        return f"{_listed(named)} disagree{'s' * (len(named) == 1)} with the other sensors"
    if explanation := causes.explanation(suspects):
        return explanation
    if suspects and evidence == "calibrated":  # a change of the plant has suspects too
        return "the readings disagree: a sensor is faulty, or the plant has changed"
    if suspects:
        return "a sensor is faulty, and it is not yet clear which"
    return "the readings do not fit the model"


def _finding(sensor: str, error: float | None, unit: str | None) -> str:
    if not error:
        return f"{sensor} disagrees with the other sensors"
    return f"{sensor} reads {_size(error, unit)} its expected value"


def _size(error: float, unit: str | None) -> str:
    rounded = float(f"{abs(error):.3g}")  # so that 1234 is written 1230, and not 1.23e+03
    size = f"{rounded:g} {unit}" if unit else f"{rounded:g}"
    return f"{size} {'above' if error > 0 else 'below'}"


def _listed(names: Sequence[str]) -> str:
    shown = list(names[:MAX_NAMES])
    if len(names) > MAX_NAMES:
        shown.append(f"{len(names) - MAX_NAMES} more")
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else shown[0]
