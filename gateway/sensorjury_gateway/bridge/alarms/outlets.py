"""Where alarms go. Sending returns only once the other side has confirmed it."""

import asyncio
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal, Self
from urllib.parse import quote, unquote, urlsplit

import httpx
from pydantic import Field, SecretStr, field_validator, model_validator

from sensorjury.document import Misfit, Section
from sensorjury_gateway.bridge.alarms.chat import slack_body, teams_body
from sensorjury_gateway.bridge.alarms.message import Event, Message
from sensorjury_gateway.bridge.broker import Broker, Topic
from sensorjury_gateway.client.failover import is_loopback
from sensorjury_gateway.settings import Secret, Tls

CHAT_BODIES = {"slack": slack_body, "teams": teams_body}
# Of a webhook's refusal, so many bytes are read, and so many characters are logged.
MAX_REPLY_BYTES, MAX_REPLY_SHOWN = 4096, 300
# A part of a URL or a header that has this many characters may be a key.
SHORTEST_KEY = 8


class MqttOutlet(Broker):
    """`{plant}` and `{type}` in the topic stand for the event's."""

    topic: Topic
    retain: bool = False

    @property
    def destination(self) -> str:
        return f"{self.label} {self.topic}"

    async def publish(self, event: Event) -> None:
        plant = re.sub(r"[/+#]", "_", event["plant"] or "_")
        topic = self.topic.replace("{type}", event["type"]).replace("{plant}", plant)
        retain = self.retain and event["type"] != "test"
        async with self.connect() as client:
            await client.publish(topic, json.dumps(event), qos=1, retain=retain)


class Webhook(Section):
    """The URL is a secret, since many services keep their key in its path."""

    url: Secret
    format: Literal["json", "alertmanager", "slack", "teams"] = "json"
    headers: Mapping[str, Secret] = {}
    tls: Tls = Field(default_factory=Tls)
    timeout: float = Field(10.0, gt=0)
    # Longer than Alertmanager's default `group_wait`, which is 30 s.
    min_firing: float = Field(40.0, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _is_mapping(cls, keys: Any) -> Any:
        """A bare URL will do. The usual complaints about a misplaced text would quote it."""
        if isinstance(keys, dict) and isinstance(keys.get("headers"), str):
            raise Misfit(["headers"], "should be a mapping of names to values")
        return {"url": keys} if isinstance(keys, str) else keys

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: SecretStr) -> SecretStr:
        with suppress(httpx.InvalidURL):
            parsed = httpx.URL(url.get_secret_value())
            if parsed.scheme in ("http", "https") and parsed.host:
                return url
        raise ValueError("should be like https://example.com/hook")

    @field_validator("headers")
    @classmethod
    def _can_be_sent(cls, headers: Mapping[str, SecretStr]) -> Mapping[str, SecretStr]:
        for name, value in headers.items():  # httpx's own complaint would quote the value
            if not re.fullmatch(r"[\w-]+:[!-~]+( +[!-~]+)*", f"{name}:{value.get_secret_value()}"):
                raise ValueError(f"{name} should be one line of ASCII, with no space at either end")
        return headers

    @model_validator(mode="after")
    def _keys_suit_format(self) -> Self:
        if "min_firing" in self.model_fields_set and self.format != "alertmanager":
            raise Misfit(["min_firing"], "is only for `format: alertmanager`")
        return self

    @property
    def label(self) -> str:
        return f"webhook {urlsplit(self.destination).netloc.rpartition('@')[2]}"

    @property
    def destination(self) -> str:
        return self.url.get_secret_value()

    async def post_message(self, message: Message, idempotency_key: str) -> None:
        await self.post(CHAT_BODIES[self.format](message), idempotency_key)

    async def post(
        self, body: Any, idempotency_key: str | None = None, link: str | None = None
    ) -> None:
        """Raises ConnectionError, with the far end's words, unless the answer is 2xx."""
        headers = {name: value.get_secret_value() for name, value in self.headers.items()}
        if idempotency_key:
            headers["Idempotency-Key"] = f'"sensorjury-{idempotency_key}"'
        if link:
            headers["Link"] = f'<{quote(link, safe=":/#%[]")}>; rel="alternate"'
        url = httpx.URL(self.destination)
        if self.format == "alertmanager" and url.path == "/":
            url = url.copy_with(path="/api/v2/alerts")
        proxied = not is_loopback(self.destination)
        async with (
            asyncio.timeout(self.timeout),
            httpx.AsyncClient(verify=self.tls.context(), timeout=None, trust_env=proxied) as http,
            http.stream("POST", url, json=body, headers=headers) as response,
        ):
            if not response.is_success:
                raise ConnectionError(await self._describe_refusal(response))

    async def _describe_refusal(self, response: httpx.Response) -> str:
        start = b""
        with suppress(httpx.HTTPError):
            async for chunk in response.aiter_bytes():
                if len(start := start + chunk) >= MAX_REPLY_BYTES:
                    break
        reply = self._without_secrets(start.decode(errors="replace"))
        printable = "".join(c if c.isprintable() else " " for c in reply[:MAX_REPLY_BYTES])
        text = f"HTTP {response.status_code}"
        if words := printable.split():
            text += f": {' '.join(words)[:MAX_REPLY_SHOWN]}"
        if self.format == "json" and response.status_code in (400, 422):
            text += " (for Alertmanager, Slack or Teams, set the webhook's `format`)"
        return text

    def _without_secrets(self, reply: str) -> str:
        """An error page may quote the request's path or headers."""
        url = urlsplit(self.destination)
        wholes = [url.path, url.query, url.password or ""]
        wholes += [value.get_secret_value() for value in self.headers.values()]
        wholes += [unquote(whole) for whole in wholes]
        parts = [part for whole in wholes for part in re.split(r"[/&= ]", whole)]
        secrets = [whole for whole in wholes if len(whole) > 1]
        secrets += [part for part in parts if len(part) >= SHORTEST_KEY]
        for secret in sorted(secrets, key=len, reverse=True):
            reply = reply.replace(secret, "…")
        return reply


Outlet = MqttOutlet | Webhook
