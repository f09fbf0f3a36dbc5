"""An operator's actions on a plant. In a cluster they travel to its owner."""

import time
from typing import Any, Literal

import msgspec
from msgspec import Struct

from sensorjury_service import operations
from sensorjury_service.live_state import LiveState
from sensorjury_service.messages import Error
from sensorjury_service.plant import Plant
from sensorjury_service.refusal import Refusal
from sensorjury_service.status import summary_of
from sensorjury_service.store import Store


class Action(Struct, frozen=True):
    """Each kind uses the fields that its function in `operations.py` takes."""

    plant: str
    kind: Literal[
        "acknowledge",
        "acknowledge incident",
        "acknowledge all",
        "note",
        "shelve",
        "unshelve",
        "start maintenance",
        "end maintenance",
        "accept",
    ]
    by: str
    sensor: str = ""
    text: str = ""  # a note, or the reason for a shelf
    seconds: float = 0.0
    incident: operations.IncidentReference | None = None

    def apply(self, live: LiveState) -> None:
        now, by, incident = time.time(), self.by, self.incident
        live.check_timers(now)
        match self.kind:
            case "acknowledge":
                operations.acknowledge(live, by, now)
            case "acknowledge incident":
                assert incident
                operations.acknowledge_incident(live, incident, by, now)
            case "acknowledge all":
                operations.acknowledge_all(live, incident, by, now)
            case "note":
                assert incident
                operations.add_note(live, incident, self.text, by, now)
            case "shelve":
                operations.shelve(live, self.seconds, self.text, by, now)
            case "unshelve":
                live.end_shelf("operator", by, now)
            case "start maintenance" | "end maintenance":
                started = self.kind == "start maintenance"
                operations.set_maintenance(live, self.sensor, started, by, now)
            case "accept":
                operations.accept(live, self.sensor, by, now)
        live.report_alarm_state(now, by)


class Answer(Struct):
    """The owner's: a summary, an error, or neither if it is not the owner after all."""

    summary: dict[str, Any] | None = None
    error: Error | None = None


async def perform(action: Action, plant: Plant, store: Store) -> dict[str, Any]:
    """Returns the plant's summary once the action is durable. Raises Refusal.

    A record of our own would fence the owner and cut off its gateway, so we ask the owner first.
    """
    if not plant.live and plant.stored and plant.stored.owner:
        reply = await store.ask(plant.stored.owner, msgspec.json.encode(action))
        answer = msgspec.json.decode(reply, type=Answer) if reply else Answer()
        if answer.error:
            raise Refusal(answer.error.code, answer.error.message)
        if answer.summary:
            return answer.summary
    await plant.change(action.apply)
    return summary_of(plant).to_dict()


async def answer(request: bytes, plants: dict[str, Plant]) -> bytes:
    """The owner's side of `perform`."""
    action, reply = msgspec.json.decode(request, type=Action), Answer()
    plant = plants.get(action.plant)
    if plant and plant.live:
        try:
            await plant.change(action.apply)
            reply.summary = summary_of(plant).to_dict()
        except Refusal as refusal:
            reply.error = None if refusal.code == "moved" else Error.of(refusal)
    return msgspec.json.encode(reply)
