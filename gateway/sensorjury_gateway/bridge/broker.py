"""A connection to an MQTT broker, for the two MQTT sources and the outlets of alarms and values."""

import asyncio
import secrets
import socket
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING, Annotated, ClassVar, NamedTuple, NoReturn, Self

from pydantic import AfterValidator, Field, model_validator

from sensorjury_gateway.bridge.extras import NeedsExtra
from sensorjury_gateway.bridge.receiver import Receiver
from sensorjury_gateway.bridge.retry import cancellable
from sensorjury_gateway.settings import Host, OptionalTls, Port, Secret, reveal

if TYPE_CHECKING:
    from aiomqtt import Client

TIMEOUT = 5
KEEP_ALIVE = 15
HEARTBEAT_TOPIC = "sensorjury/pulse"
# Cloud brokers limit the topics in one SUBSCRIBE: Azure Event Grid to ten, and AWS IoT to eight.
TOPICS_PER_REQUEST = 8
# Every message of validated values has this in it, so that no source takes one for a reading.
OUR_MARK = {"validated_by": "sensorjury"}


def _exact(topic: str) -> str:
    if not topic or set(topic) & set("+#\0"):
        raise ValueError("should be one exact name, without the wildcards + and #")
    return topic


Topic = Annotated[str, AfterValidator(_exact)]


class LastWill(NamedTuple):
    """What the broker publishes if the connection ends without a word."""

    topic: str
    payload: str
    retain: bool


class Broker(NeedsExtra):
    extra: ClassVar[str] = "mqtt"
    modules: ClassVar[tuple[str, ...]] = ("aiomqtt",)

    host: Host
    port: Port | None = None
    username: str | None = None
    password: Secret | None = None
    tls: OptionalTls = None
    client_id: str | None = None

    @model_validator(mode="after")
    def _password_has_user(self) -> Self:
        if self.password and not self.username:
            raise ValueError("MQTT needs a username beside a password")
        return self

    @property
    def label(self) -> str:
        return f"MQTT {self.host}:{self._port}"

    @property
    def _port(self) -> int:
        return self.port or (8883 if self.tls else 1883)

    @asynccontextmanager
    async def connect(self, will: LastWill | None = None) -> AsyncIterator["Client"]:
        """A clean session, so that the broker saves up no old values for it."""
        from aiomqtt import Client, Will

        async with Client(
            self.host,
            self._port,
            username=self.username,
            password=reveal(self.password),
            tls_context=self.tls.context() if self.tls else None,
            identifier=self.client_id or f"sensorjury{secrets.token_hex(6)}",
            clean_session=True,
            will=Will(will.topic, will.payload, qos=1, retain=will.retain) if will else None,
            keepalive=KEEP_ALIVE,
            timeout=TIMEOUT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        ) as client:
            yield client


class Subscriber(Broker):
    """A source's connection. `max_request_rate` bounds its subscribes and heartbeats a second."""

    # Azure Event Grid allows five. A higher rate notices a shorter stall of the broker.
    max_request_rate: float = Field(4.0, ge=1, le=50)

    async def listen(
        self,
        receiver: Receiver,
        topics: Sequence[str],
        on_message: Callable[[str, bytes, bool], None],
        on_heartbeat: Callable[["Client"], Awaitable[None]] | None = None,
    ) -> NoReturn:
        """Pass on each message's topic, payload and retain flag until the connection fails."""
        from aiomqtt import MqttError

        pause = 1 / self.max_request_rate
        interval = max(receiver.heartbeat_interval, pause)
        first, *later = (
            topics[start : start + TOPICS_PER_REQUEST]
            for start in range(0, len(topics), TOPICS_PER_REQUEST)
        )

        async def keep_requesting(client: "Client") -> NoReturn:
            await asyncio.sleep(pause)
            for batch in later:
                await _subscribe(client, batch)
                receiver.heartbeat()
                await asyncio.sleep(pause)
            while True:
                if on_heartbeat:
                    await on_heartbeat(client)
                began = time.monotonic()
                # MQTT's own ping takes seconds. Leaving a topic never joined is answered too.
                await client.unsubscribe(HEARTBEAT_TOPIC)
                receiver.heartbeat()
                await asyncio.sleep(began + interval - time.monotonic())

        async with self.connect() as client, asyncio.TaskGroup() as tasks:
            await _subscribe(client, first)
            receiver.connected(interval)
            tasks.create_task(cancellable(keep_requesting(client)))
            with suppress(MqttError):  # whose words for it are about iteration
                async for message in client.messages:
                    receiver.heartbeat()
                    on_message(message.topic.value, message.payload, message.retain)
            raise ConnectionError("the connection was lost")


async def _subscribe(client: "Client", topics: Sequence[str]) -> None:
    # At most once: a reading that has to be sent again is too old to use.
    results = await client.subscribe([(topic, 0) for topic in topics])
    for topic, result in zip(topics, results, strict=True):
        if result not in (0, 1, 2):
            raise PermissionError(f"the broker does not allow subscribing to {topic}")
