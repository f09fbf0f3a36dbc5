"""MQTT topics that carry a plain number, or JSON with the value in a field."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Annotated, Any, NoReturn

from sensorjury.document import Section
from sensorjury_gateway.bridge.broker import OUR_MARK, Subscriber, Topic
from sensorjury_gateway.bridge.receiver import Receiver
from sensorjury_gateway.bridge.source import ReportingSource
from sensorjury_gateway.bridge.sources.mqtt_payload import (
    ABSENT,
    PositionCheck,
    Select,
    field_of,
    parse,
)
from sensorjury_gateway.bridge.tags import ReportedTag
from sensorjury_gateway.settings import OneOrMany

RETAINED = "retained, so of unknown age: the bridge waits for a fresh value, unless retained: true"

MOVED = "its place in the array holds different tags at different times; pick it with `select`"

OUR_OWN = "it is a value that sensorjury has validated, and would vouch for itself"


class Status(Section):
    """A publisher's birth and last will. Anything but `online` there says that it is gone."""

    topic: Topic
    field: str | None = None
    online: str = "online"


class Quality(Section):
    field: str
    good: Annotated[tuple[str, ...], OneOrMany] = ("good", "true", "192")


class MqttTag(ReportedTag):
    """With `select`, the paths in `field` and `quality` begin at the element that it picks."""

    topic: Topic
    select: Select | None = None
    field: str | None = None
    quality: Quality | None = None
    status: Status | None = None
    retained: bool = False


class Mqtt(Subscriber, ReportingSource):
    """`status` is for every tag that has none of its own."""

    status: Status | None = None
    tags: Mapping[str, MqttTag]

    def topics(self) -> list[str]:
        statuses = [tag.status or self.status for tag in self.tags.values()]
        return [each.topic for each in [*self.tags.values(), *statuses] if each]

    async def read(self, receiver: Receiver) -> NoReturn:
        topics = Topics(self, receiver)
        # Statuses come first, so that a retained will is known before a retained value.
        names = dict.fromkeys([*topics.statuses_by_topic, *topics.tags_by_topic])
        await self.listen(receiver, list(names), topics.on_message)


class Topics:
    """One connection's topics, the tags that each concerns, and whose publishers are gone."""

    def __init__(self, source: Mqtt, receiver: Receiver) -> None:
        self._tags, self._receiver = source.tags, receiver
        self._offline: set[str] = set()
        self._positions = {name: PositionCheck() for name in source.tags}
        self.tags_by_topic: dict[str, dict[str, MqttTag]] = defaultdict(dict)
        self.statuses_by_topic: dict[str, dict[str, Status]] = defaultdict(dict)
        for name, tag in source.tags.items():
            self.tags_by_topic[tag.topic][name] = tag
            if status := tag.status or source.status:
                self.statuses_by_topic[status.topic][name] = status

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        content = parse(payload)
        for name, status in self.statuses_by_topic.get(topic, {}).items():
            if _matches(field_of(content, status.field), status.online):
                self._offline.discard(name)
            else:
                self._offline.add(name)
                self._receiver.report_missing(name, f"{topic} does not say '{status.online}'")
        for name, tag in self.tags_by_topic.get(topic, {}).items():
            if name in self._offline:
                continue
            if isinstance(content, dict) and OUR_MARK.items() <= content.items():
                self._receiver.report_missing(name, OUR_OWN)
                continue
            element = tag.select.element_of(content) if tag.select else content
            if tag.select and element is ABSENT:
                self._note_absence(name, f"element with {tag.select.describe()}", content)
                continue
            self._positions[name].update(element, tag.field)
            if self._positions[name].has_moved:
                self._receiver.report_missing(name, MOVED)
            else:
                self._read(name, tag, element, retained)

    def _note_absence(self, name: str, what: str, content: Any) -> None:
        """Many publishers send only what has changed, so a well-formed message changes nothing."""
        well_formed = (dict, list) if self._tags[name].select else dict
        if not isinstance(content, well_formed) or self._receiver.latest[name].value is None:
            self._receiver.report_missing(name, f"no {what} in {content!r:.80}")

    def _read(self, name: str, tag: MqttTag, content: Any, retained: bool) -> None:
        value = field_of(content, tag.field)
        quality = field_of(content, tag.quality.field) if tag.quality else ABSENT
        rule = tag.quality if value is not ABSENT or quality is not ABSENT else None
        if rule and not any(_matches(quality, good) for good in rule.good):
            said = "absent" if quality is ABSENT else f"{quality!r:.40}"
            self._receiver.report_missing(name, f"its quality is {said}")
        elif value is ABSENT:
            self._note_absence(name, f"field '{tag.field}'", content)
        elif isinstance(value, dict):
            self._receiver.report_missing(
                name, f"an object; give one of {', '.join(value)!r:.80} in `field`"
            )
        elif retained and not tag.retained:
            self._receiver.report_unusable(name, value, RETAINED)
        else:
            self._receiver.report(name, value)


def _matches(found: Any, expected: str) -> bool:
    return str(found).lower() == expected.lower()
