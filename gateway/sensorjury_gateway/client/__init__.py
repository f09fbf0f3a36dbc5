"""The Python client of the service: measurements in and events out, through any outage.

client = Client("https://jury.example:8000", token=token)
async with client.sender("tank") as sender:
    await sender.send({"LT-101": 2.31, "LT-102": 2.29})
async for event in client.events(type="alarm"):
    print(event)

Its files:

client, failover   a service, and its addresses tried in turn
sender, buffer     a plant's stream of samples, and those not yet durable
channels           a sender's socket, shared or its own
replies, errors    what the service answers, and why the client stops
newest             recent messages for a slow reader
"""

from sensorjury_gateway.client.client import Client
from sensorjury_gateway.client.errors import (
    RefusedError,
    ReplacedError,
    ServiceError,
    StoreReplacedError,
    UnreachableError,
)
from sensorjury_gateway.client.sender import Sender

__all__ = [
    "Client",
    "RefusedError",
    "ReplacedError",
    "Sender",
    "ServiceError",
    "StoreReplacedError",
    "UnreachableError",
]
