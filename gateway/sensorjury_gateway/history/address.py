"""The URLs that name a plant's history."""

import re
from typing import NamedTuple, Self
from urllib.parse import unquote

from sensorjury import InputError
from sensorjury_gateway.client.failover import Address

EXAMPLE = "http://HOST:8000/v1/plants/NAME/history"
_PLANT_ROUTE = re.compile(r"plants/([^/]+)(/history|/measurements|/values)?")
_OF_AN_ANSWER = ("format", "full", "points", "sensor")  # which a copied link may have


class HistoryAddress(NamedTuple):
    """`plant` is None if the URL names only a service. `start` and `stop` are as typed."""

    service: str
    plant: str | None
    start: str | None
    stop: str | None

    @classmethod
    def parse(cls, url: str) -> Self:
        """Read a route of a plant, or the console's link to it. No complaint quotes a secret."""
        rest, _, fragment = url.strip().partition("#")
        rest, _, query = rest.partition("?")
        base, _, route = f"{rest.rstrip('/')}/".partition("/v1/")
        service = Address.parse(base).url("http")
        found = _PLANT_ROUTE.fullmatch(route.rstrip("/"))
        if (route not in ("", "plants/") and not found) or fragment.startswith("/"):
            raise InputError(f"that URL is not of a plant; write it like {EXAMPLE}")
        # A + stays a +, since here it is far likelier an offset from UTC than a space.
        pairs = (pair.partition("=") for pair in query.split("&") if pair)
        given = {unquote(key): unquote(value) for key, _, value in pairs}
        if given.keys() - {"from", "to", *_OF_AN_ANSWER}:
            raise InputError(
                "the URL of a history takes only from= and to=; give a token in SENSORJURY_TOKEN"
            )
        plant = unquote(found[1] if found else fragment)
        return cls(service, plant or None, given.get("from") or None, given.get("to") or None)
