"""The config's `values`."""

from collections.abc import Sequence

from pydantic import Field

from sensorjury.document import Misfit, Section
from sensorjury_gateway.bridge.values.outlet import ValuesOutlet
from sensorjury_gateway.settings import Secret


class ValuesEntry(Section):
    mqtt: ValuesOutlet


class Values(Section):
    to: tuple[ValuesEntry, ...] = Field(min_length=1)
    token: Secret | None = None

    @property
    def outlets(self) -> list[ValuesOutlet]:
        return [entry.mqtt for entry in self.to]

    def check_topics(self, plants: Sequence[str], read: Sequence[str]) -> None:
        """Raises Misfit if two plants would share a topic, or a source would `read` one.

        Brokers have many names and pass messages on, so another host is no excuse.
        """
        for index, outlet in enumerate(self.outlets):
            place: list[str | int] = ["values", "to", index, "mqtt"]
            for key in ("topic", "status_topic"):
                if len(plants) > 1 and "{plant}" not in getattr(outlet, key):
                    raise Misfit([*place, key], "needs {plant} in it, as there are several")
            for topic in read:
                if any(outlet.may_publish_to(topic, plant) for plant in plants):
                    cure = "a validated value must not come back as a reading, so choose another"
                    raise Misfit([*place, "topic"], f"covers {topic}, which a source reads; {cure}")
