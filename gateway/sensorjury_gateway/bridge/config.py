"""The bridge's configuration file."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from sensorjury import document
from sensorjury.document import Misfit, Section
from sensorjury_gateway.bridge.alarms.outlets import MqttOutlet, Outlet, Webhook
from sensorjury_gateway.bridge.broker import Broker
from sensorjury_gateway.bridge.source import Source
from sensorjury_gateway.bridge.sources.modbus import Modbus
from sensorjury_gateway.bridge.sources.mqtt import Mqtt
from sensorjury_gateway.bridge.sources.opcua import OpcUa
from sensorjury_gateway.bridge.sources.sparkplug import Sparkplug
from sensorjury_gateway.bridge.values.section import Values
from sensorjury_gateway.client import Client
from sensorjury_gateway.client.failover import Address
from sensorjury_gateway.settings import (
    FOLDER,
    File,
    Format,
    OneOrMany,
    Secret,
    look_up,
    read_secret,
    reveal,
)

EventType = Literal[
    "accept",
    "alarm",
    "alarm_state",
    "blind",
    "clock",
    "drift",
    "gateway",
    "incident",
    "input",
    "maintenance",
    "reload",
    "run",
    "shelf",
    "silence",
    "window",
]
USUAL_TYPES: tuple[EventType, ...] = ("alarm", "silence", "blind")
SHORTEST_STEP = 0.001


class Entry(Section):
    """An item of a list that has one key, which says what kind it is."""

    @model_validator(mode="after")
    def _has_one_key(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            kinds = ", ".join(type(self).model_fields)
            raise ValueError(f"should have exactly one of the keys {kinds}")
        return self

    @property
    def kind(self) -> str:
        return next(key for key, value in self if value is not None)


class SourceEntry(Entry):
    mqtt: Mqtt | None = None
    sparkplug: Sparkplug | None = None
    opcua: OpcUa | None = None
    modbus: Modbus | None = None


class OutletEntry(Entry):
    mqtt: MqttOutlet | None = None
    webhook: Webhook | None = None


class Service(Section):
    url: tuple[str, ...] = ("http://127.0.0.1:8000",)
    token: Secret | None = None
    ca_file: File | None = None

    @field_validator("url", mode="before")
    @classmethod
    def _one_or_many(cls, url: Any) -> Any:
        url = look_up(url) if isinstance(url, dict) else url
        return url.split(",") if isinstance(url, str) else url

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        self.client()
        return self

    def client(self, token: SecretStr | None = None, patience: float | None = None) -> Client:
        """A client with `token`, or else this section's, or else the environment's."""
        text = reveal(token or self.token)
        if not text and (file := os.environ.get("SENSORJURY_TOKEN_FILE")):
            text = read_secret(Path(file))
        text = text or os.environ.get("SENSORJURY_TOKEN")
        return Client(self.url, token=text, ca_file=self.ca_file, patience=patience)


class Alarms(Section):
    to: tuple[OutletEntry, ...] = Field(min_length=1)
    state_file: File
    token: Secret | None = None
    console_url: str | None = None
    types: Annotated[tuple[EventType, ...], Field(min_length=1), OneOrMany] = USUAL_TYPES

    @field_validator("console_url")
    @classmethod
    def _is_an_address(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(r"https?://[^\s@?#/][^\s@?#]*", url):
            raise ValueError("should be like https://jury.example, with no password, ? or #")
        return url

    @model_validator(mode="after")
    def _outlets_differ(self) -> Self:
        destinations = [outlet.destination for outlet in self.outlets]
        for place, destination in enumerate(destinations):
            if destination in destinations[:place]:
                raise Misfit(["to", place], "repeats an earlier outlet; remove one")
        return self

    @property
    def outlets(self) -> list[Outlet]:
        return [getattr(entry, entry.kind) for entry in self.to]


class _Sources(Section):
    """The keys that say how one plant is read. `sample_time` is for use without the service."""

    sample_time: float | None = Field(None, ge=SHORTEST_STEP)
    delay: float = Field(0.2, ge=0, le=600)
    sources: tuple[SourceEntry, ...] = ()

    @model_validator(mode="after")
    def _each_tag_has_one_source(self) -> Self:
        seen: set[str] = set()
        for index, entry in enumerate(self.sources):
            place: list[str | int] = ["sources", index, entry.kind, "tags"]
            tags = getattr(entry, entry.kind).tags
            if not tags:
                raise Misfit(place, "is empty; add a sensor or an input")
            for name in seen.intersection(tags):
                raise Misfit([*place, name], "comes from an earlier source too; remove one")
            seen.update(tags)
        return self

    @property
    def source_sections(self) -> list[Source]:
        return [getattr(entry, entry.kind) for entry in self.sources]

    @property
    def tags(self) -> list[str]:
        return [name for source in self.source_sections for name in source.tags]


class PlantSection(_Sources):
    """One of `plants`. Its `token` is a gateway's."""

    token: Secret | None = None


class _Plants(_Sources):
    """One `plant` with its keys at the top of the file, or several `plants`, by name."""

    format: Format = 1
    plant: str | None = None
    plants: Mapping[str, PlantSection] = {}

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read the file and the secrets that it points to. Raises InputError, naming the line."""
        outer = FOLDER.set(path.parent)
        try:
            return document.load(cls, path)
        finally:
            FOLDER.reset(outer)

    @field_validator("plants", mode="before")
    @classmethod
    def _may_be_names_alone(cls, plants: Any) -> Any:
        if isinstance(plants, list) and all(isinstance(name, str) for name in plants):
            return {name: {} for name in plants}
        if not isinstance(plants, dict):
            raise ValueError("should have each plant's name as a key, with its `sources` under it")
        return {name: {} if keys is None else keys for name, keys in plants.items()}

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        for key in ("plant", "sources"):
            if self.plants and getattr(self, key):
                raise Misfit([key], "cannot stand beside `plants`; move it into that")
        return self

    @property
    def plant_sections(self) -> dict[str, PlantSection]:
        """Every plant of the file. The `sample_time` and `delay` at the top are their defaults."""
        if self.plant or self.sources:
            only = PlantSection(
                sample_time=self.sample_time, delay=self.delay, sources=self.sources
            )
            return {self.plant or "": only}
        defaults = {"sample_time": self.sample_time, "delay": self.delay}
        return {
            name: section.model_copy(
                update={k: v for k, v in defaults.items() if k not in section.model_fields_set}
            )
            for name, section in self.plants.items()
        }

    @property
    def fed_plants(self) -> dict[str, PlantSection]:
        return {name: each for name, each in self.plant_sections.items() if each.sources}


class SourcesConfig(_Plants):
    """A config as `record` reads it: no token need exist yet, nor the plant's name."""

    service: Any = None
    alarms: Any = None
    values: Any = None

    @field_validator("plants", mode="before")
    @classmethod
    def _drop_tokens(cls, plants: Any) -> Any:
        if not isinstance(plants, dict):
            return plants
        return {
            name: keys | {"token": None} if isinstance(keys, dict) else keys
            for name, keys in plants.items()
        }

    @model_validator(mode="after")
    def _has_work(self) -> Self:
        if not self.fed_plants:
            raise ValueError("there is nothing to record; add `sources`")
        return self


class Config(_Plants):
    """It feeds the plants that have `sources`, and sends on their `alarms` and `values`.

    If it names no plant, it forwards the alarms of all.
    """

    service: Service = Field(default_factory=Service)
    alarms: Alarms | None = None
    values: Values | None = None

    @model_validator(mode="after")
    def _has_work(self) -> Self:
        if not (self.fed_plants or self.alarms or self.values):
            raise ValueError("there is nothing to do; add `sources`, `alarms` or `values`")
        if self.sources and not self.plant:
            raise Misfit(["plant"], "is required with `sources`; give the name from its model file")
        if self.values and not self.plant_sections:
            raise Misfit(["values"], "needs `plant` or `plants`, to say whose are published")
        return self

    @model_validator(mode="after")
    def _values_have_topics_of_their_own(self) -> Self:
        plants = self.plant_sections
        sources = [source for each in plants.values() for source in each.source_sections]
        read = [topic for each in sources if isinstance(each, Mqtt) for topic in each.topics()]
        if self.values:
            self.values.check_topics(list(plants), read)
        return self

    @model_validator(mode="after")
    def _client_ids_differ(self) -> Self:
        """A broker closes a connection when another comes with its id."""
        plants = self.plant_sections
        sources = [source for each in plants.values() for source in each.source_sections]
        brokers: list[Broker] = [source for source in sources if isinstance(source, Broker)]
        for outlet in self.values.outlets if self.values else ():
            brokers += [outlet.for_plant(plant) for plant in plants]
        ids = [(each.host, each.port, each.client_id) for each in brokers if each.client_id]
        for each in ids if self.plants or self.values else ():
            if ids.count(each) > 1:
                raise ValueError(
                    f"two connections have the client_id '{each[2]}'; each plant has its own for "
                    "each source and for `values`, where the id may have {plant} in it"
                )
        return self

    @property
    def values_token(self) -> SecretStr | None:
        """Alarms need a viewer's token too, so theirs will do."""
        own = self.values.token if self.values else None
        return own or (self.alarms.token if self.alarms else None)

    @property
    def console_url(self) -> str:
        """Where people open the console: as given, or else at the service's first address."""
        if self.alarms and self.alarms.console_url:
            return self.alarms.console_url
        return Address.parse(next(filter(str.strip, self.service.url))).url("http")
