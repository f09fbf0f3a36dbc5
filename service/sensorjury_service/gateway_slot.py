"""The place of a plant's one gateway, and how a gateway is sent away from it."""

from dataclasses import dataclass

from sensorjury_service.connection import Endable
from sensorjury_service.refusal import Refusal
from sensorjury_service.stored_state import Gateway


@dataclass
class GatewaySlot:
    """`gateway` is set first, and `connection` once the record that names it is durable."""

    gateway: Gateway | None = None
    connection: Endable | None = None

    def clear(self) -> None:
        self.connection = self.gateway = None

    def close(self, reason: Refusal) -> None:
        if self.connection:
            self.connection.end(reason)
        self.clear()

    def close_in_favour_of(self, newer: Gateway) -> None:
        """End the open connection, telling it whether another gateway has come, or itself again."""
        if not self.connection:
            return
        if self.gateway and newer.replaces(self.gateway):
            self.connection.end(Refusal("replaced", f"replaced by the gateway at {newer.address}"))
        else:
            self.connection.end(Refusal("moved", "this gateway has connected again"))
