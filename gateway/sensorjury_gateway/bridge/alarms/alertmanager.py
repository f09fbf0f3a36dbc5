"""Events as Alertmanager's alerts.

An event is a change, but an alert is a state: it is known by its labels, lapses unless it is sent
again, and notifies nobody if it is resolved before its group's first notification. So the bridge
keeps the alerts that are firing. One that has a Prometheus rule in `deploy/` has that rule's name.
"""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel, FiniteFloat

from sensorjury_gateway.bridge.alarms.message import Event, Message, is_live_alarm

# The types of event that open a condition which lasts until it is cleared.
ALERT_NAMES = {
    "alarm": "SensorjuryAttack",
    "drift": "SensorjurySensorDrifting",
    "silence": "SensorjuryPlantSilent",
    "blind": "SensorjuryPlantBlind",
    "input": "SensorjuryInputDead",
}
NOTICE_NAMES = {"clock": "SensorjuryClockStepped"}
WARNINGS = ("drift", "input", "clock")
# The labels by which a plant may have several alerts of one type, each with a life of its own.
SUBJECTS = {"drift": "sensor", "input": "input"}
# Seconds for which an alert fires if the bridge is not heard from again. A longer time hides a
# longer outage of the bridge, and leaves a stale alert for longer if it never returns.
LIFETIME = 3600.0


class Alert(BaseModel):
    """As it is kept in the state file. `started` is when Alertmanager first took it."""

    event_type: str
    labels: dict[str, str]
    annotations: dict[str, str]
    link: str
    started: FiniteFloat | None = None
    has_ended: bool = False

    @property
    def plant(self) -> str:
        return self.labels["plant"]

    def is_superseded_by(self, event: Event) -> bool:
        """An event tells all of its plant's condition of that type, or all of one subject's."""
        if (self.plant, self.event_type) != (event["plant"], event["type"]):
            return False
        subject = SUBJECTS.get(event["type"])
        return subject is None or self.labels.get(subject) == event[subject]

    def to_json(self, now: float, is_resolved: bool) -> dict[str, Any]:
        """Times are by the bridge's clock: an event's own may be far in the past or the future."""
        return {
            "labels": self.labels,
            "annotations": self.annotations,
            "generatorURL": self.link,
            "startsAt": _rfc3339(min(self.started or now, now)),
            "endsAt": _rfc3339(now if is_resolved else now + LIFETIME),
        }


class FiringAlerts:
    """One outlet's alerts. Each fires for at least `min_firing` seconds. Does no I/O."""

    def __init__(self, alerts: Iterable[Alert], min_firing: float) -> None:
        self.alerts = list(alerts)
        self._min_firing = min_firing

    def apply(self, event: Event, message: Message) -> None:
        if event["type"] == "alarm_state":  # the alarm's alerts fire while it is live
            state = "changed" if is_live_alarm(event) else "cleared"
            event = event | {"type": "alarm", "state": state}
        if (event["type"], event.get("state")) == ("alarm", "acknowledged"):
            return
        self.end(lambda alert: alert.is_superseded_by(event))
        if event.get("state") == "cleared":
            return
        for new in alerts_of(event, message):
            if old := next((alert for alert in self.alerts if alert.labels == new.labels), None):
                self.alerts.remove(old)
                new.started = old.started
            self.alerts.append(new)

    def end(self, condition: Callable[[Alert], bool]) -> None:
        for alert in filter(condition, self.alerts):
            alert.has_ended = True

    def resolved_at(self, now: float) -> list[Alert]:
        return [alert for alert in self.alerts if self._is_resolved(alert, now)]

    def body(self, now: float) -> list[dict[str, Any]]:
        return [alert.to_json(now, self._is_resolved(alert, now)) for alert in self.alerts]

    def mark_sent(self, now: float, resolved: list[Alert]) -> None:
        """Alertmanager has taken the body of the time `now`, in which those were resolved."""
        self.alerts = [alert for alert in self.alerts if alert not in resolved]
        for alert in self.alerts:
            alert.started = alert.started or now

    def _is_resolved(self, alert: Alert, now: float) -> bool:
        if not alert.has_ended or alert.started is None:
            return False
        return abs(now - alert.started) >= self._min_firing  # the clock may have been set back


def alerts_of(event: Event, message: Message) -> list[Alert]:
    """One for the plant, and one for each isolated sensor, so that a new name notifies afresh."""
    kind = event["type"]
    is_lasting = kind in ALERT_NAMES
    severity = "warning" if kind in WARNINGS else "critical" if is_lasting else "info"

    def alert(name: str, summary: str, sensor: str | None) -> Alert:
        labels = {
            "alertname": name,
            "plant": event["plant"],
            "sensor": sensor,
            "input": event.get("input"),
            "severity": severity,
        }
        return Alert(
            event_type=kind,
            labels={label: value for label, value in labels.items() if value},
            annotations={"summary": summary, "description": " ".join(message.details)},
            link=message.link,
            has_ended=not is_lasting,
        )

    name = (ALERT_NAMES | NOTICE_NAMES).get(kind, f"Sensorjury{kind.title()}")
    alerts = [alert(name, message.title, event.get("sensor"))]
    for sensor, sentence in message.sensors.items():
        alerts.append(alert("SensorjurySensorIsolated", f"{event['plant']}: {sentence}", sensor))
    return alerts


def _rfc3339(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
