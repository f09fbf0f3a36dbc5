"""The events of an incident in words: what happened, and who did what."""

import json
from collections.abc import Mapping
from datetime import datetime, tzinfo
from typing import Any

from sensorjury_service.incidents import Incident
from sensorjury_service.report.rendering import Table
from sensorjury_service.report.wording import signed_error

MAX_CHANGES = 50  # of the alarm itself. What people did is always listed.
_SHELF_ENDS = {"expired": ", as its time had run out", "new_fault": ", as another sensor was named"}
Units = Mapping[str, str | None]


def time_in(time: datetime, zone: tzinfo) -> str:
    try:
        time = time.astimezone(zone)
    except OverflowError:  # at the very end of the calendar
        return time.isoformat(" ", "seconds")
    return time.replace(tzinfo=None).isoformat(" ", "seconds")


def log_of(incident: Incident, units: Units, zone: tzinfo) -> Table:
    rows: list[tuple[str, str, str]] = []
    changes = 0
    for stored in incident.listed_events:
        event = json.loads(stored.json)
        is_change = event["type"] == "alarm" and event["state"] == "changed" and not event.get("by")
        changes += is_change
        if (text := _describe(event, units, zone)) and not (is_change and changes > MAX_CHANGES):
            time = time_in(datetime.fromisoformat(event["time"]), zone)
            row = time, event.get("by") or "", text
            if row not in rows[-1:]:  # one acknowledgement may be told by two events
                rows.append(row)
    remark = ""
    if changes > MAX_CHANGES:
        remark = f"The alarm changed {changes - MAX_CHANGES:,} more times."
    return Table("log", "What happened", ("time", "who", "what"), rows, remark)


def _describe(event: dict[str, Any], units: Units, zone: tzinfo) -> str | None:
    match event["type"], event.get("state"):
        case "alarm", "raised":
            return f"The alarm was raised, and {_naming(event, units)}."
        case "alarm", "changed":
            return f"The alarm changed, and {_naming(event, units)}."
        case "alarm", "cleared":
            return "The alarm cleared."
        case "alarm" | "incident", "acknowledged":
            return "Acknowledged it."
        case "incident", "noted":
            return "Wrote a note."
        case "maintenance", "started":
            return f"Took {event['sensor']} out of service."
        case "maintenance", "ended":
            return f"Returned {event['sensor']} to service."
        case "shelf", "started":
            until = time_in(datetime.fromisoformat(event["until"]), zone)
            return f"Shelved the alarm until {until}: {event['reason']}"
        case "shelf", "ended":
            return f"The alarm came off the shelf{_SHELF_ENDS.get(event.get('cause') or '', '')}."
        case "accept", _:
            return f"Accepted the readings of {event['sensor']} as right."
    return None


def _naming(alarm: dict[str, Any], units: Units) -> str:
    errors = alarm.get("errors", {})
    names = [
        name
        if errors.get(name) is None
        else f"{name} ({signed_error(errors[name], units.get(name))})"
        for name in alarm["isolated"]
    ]
    return f"named {', '.join(names) or 'no sensor'}, on {alarm['evidence']} evidence"
