"""Where validated values go: the topics, and the messages on them. Does no I/O."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self
from urllib.parse import quote

from pydantic import Field, model_validator

from sensorjury import InputError
from sensorjury.document import Misfit
from sensorjury_gateway.bridge.broker import OUR_MARK, Broker, Topic

# Values are bad once no sample has come for this many steps and seconds, unless `timeout` is set.
# Less would call a late sample a failure; more leaves a dead plant's last value good for longer.
TIMEOUT_STEPS, TIMEOUT_SECONDS = 2, 3.0
# MQTT gives a meaning to the first four, and brokers refuse control characters and non-characters.
_UNSAFE_IN_TOPIC = re.compile(r"[/+#%\x00-\x1f\x7f-\x9f\ufdd0-\ufdef\ufffe\uffff]|^\$")
_PLACEHOLDER = re.compile(r"\{(\w*)\}")


@dataclass(frozen=True)
class Sample:
    """A plant's validated values. `expires` is when they go bad, in seconds by the bridge's clock.

    One that stands for the absence of samples has no `seq` and no `expires`.
    """

    values: Mapping[str, float | None]
    quality: Mapping[str, str]
    time: str | None = None
    seq: int | None = None
    expires: float | None = None

    @classmethod
    def absent(cls, sensors: Sequence[str], since: float | None = None) -> Self:
        return cls(dict.fromkeys(sensors), dict.fromkeys(sensors, "bad"), _rfc3339(since))

    @property
    def is_absent(self) -> bool:
        return self.seq is None


class ValuesOutlet(Broker):
    """With `{sensor}` in `topic` each sensor has a topic, and without it each plant has one.

    A connection has one last will. With a topic for each sensor, that goes to `status_topic`.
    """

    topic: Topic = "sensorjury/{plant}/values/{sensor}"
    status_topic: Topic = "sensorjury/{plant}/status"
    timeout: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _topics_are_usable(self) -> Self:
        for key, allowed in [("topic", ("plant", "sensor")), ("status_topic", ("plant",))]:
            for name in _PLACEHOLDER.findall(getattr(self, key)):
                if name not in allowed:
                    known = " and ".join(f"{{{each}}}" for each in allowed)
                    raise Misfit([key], f"has {{{name}}}, but only {known} can be filled in")
        if "status_topic" in self.model_fields_set and not self.is_per_sensor:
            raise Misfit(["status_topic"], "is only for a `topic` that has {sensor} in it")
        if self.topic.startswith("spBv1.0/"):
            raise Misfit(["topic"], "is among Sparkplug's topics, but the values are plain JSON")
        return self

    @property
    def is_per_sensor(self) -> bool:
        return "{sensor}" in self.topic

    def for_plant(self, plant: str) -> Self:
        """This outlet with the client id of one plant's connection."""
        client_id = self.client_id and self.client_id.replace("{plant}", plant)
        return self.model_copy(update={"client_id": client_id})

    def timeout_at(self, sample_time: float) -> float:
        return self.timeout or TIMEOUT_STEPS * sample_time + TIMEOUT_SECONDS

    def topic_of(self, plant: str, sensor: str = "") -> str:
        return _filled(self.topic, plant=plant, sensor=sensor)

    def status_topic_of(self, plant: str) -> str | None:
        return _filled(self.status_topic, plant=plant) if self.is_per_sensor else None

    def may_publish_to(self, topic: str, plant: str) -> bool:
        """Whether `topic` is one of a plant's, whatever its sensors are called."""
        parts = [_filled(part, plant=plant) for part in self.topic.split("{sensor}")]
        pattern = "[^/]+".join(map(re.escape, parts))
        return bool(re.fullmatch(pattern, topic)) or topic == self.status_topic_of(plant)

    def check_sensors(self, plant: str, sensors: Sequence[str]) -> None:
        for sensor in sensors:
            if self.topic_of(plant, sensor) == self.status_topic_of(plant):
                raise InputError(
                    f"{plant}: the topic of the sensor '{sensor}' is also the `status_topic`; "
                    "change either"
                )

    def messages_of(self, plant: str, sample: Sample) -> dict[str, str]:
        """The payloads that carry a sample, by topic."""
        stamp = {"time": sample.time, "seq": sample.seq, "expires": _rfc3339(sample.expires)}

        def payload(**content: Any) -> str:
            return json.dumps({"plant": plant, **content, **stamp, **OUR_MARK})

        if not self.is_per_sensor:
            return {self.topic_of(plant): payload(values=sample.values, quality=sample.quality)}
        return {
            self.topic_of(plant, sensor): payload(
                sensor=sensor, value=sample.values.get(sensor), quality=quality
            )
            for sensor, quality in sample.quality.items()
        }


def _filled(template: str, **names: str) -> str:
    """Each name becomes one level of the topic, and no two names become the same."""

    def level(placeholder: re.Match[str]) -> str:
        return _UNSAFE_IN_TOPIC.sub(lambda unsafe: quote(unsafe[0], safe=""), names[placeholder[1]])

    return _PLACEHOLDER.sub(level, template)


def _rfc3339(seconds: float | None) -> str | None:
    return (
        None if seconds is None else f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S.%f}Z"
    )
