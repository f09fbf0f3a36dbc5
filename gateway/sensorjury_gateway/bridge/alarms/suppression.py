"""Which events people are told of, while an alarm is shelved or its sensor is out of service.

The service says so in `alarm_state` events, each of which follows the events that caused it. A
service that has no such events suppresses nothing. Does no I/O.
"""

from collections.abc import Collection
from typing import Literal, NamedTuple

from pydantic import BaseModel

from sensorjury_gateway.bridge.alarms.message import LIVE_STATES, Event

SuppressedState = Literal["shelved", "out_of_service"]


class Suppression(BaseModel, frozen=True):
    """One plant's, at one outlet. `owes_clearing`: the outlet was paged, and has heard no end."""

    state: SuppressedState
    owes_clearing: bool = False


class Decision(NamedTuple):
    """`suppression` is the plant's once the event has been dealt with."""

    is_sent: bool
    suppression: Suppression | None


def suppressed_state(alarm_state: str, has_alarm: bool) -> SuppressedState | None:
    if alarm_state == "shelved":
        return "shelved"
    # The second is a fault that has come and gone, beside a sensor that is still out of service.
    if alarm_state == "out_of_service" or (alarm_state == "cleared_unacknowledged" and has_alarm):
        return "out_of_service"
    return None


def decide(
    event: Event, before: Suppression | None, types: Collection[str], holds_alerts: bool
) -> Decision:
    """For an outlet that was asked to send `types`. One that `holds_alerts` must resolve them."""
    # An alert that `alarm_state` has fired is resolved by the `alarm` event that clears it.
    is_wanted = event["type"] in types or (holds_alerts and event["type"] == "alarm")
    if event["type"] == "alarm_state":
        state = suppressed_state(event["state"], has_alarm=bool(event.get("isolated")))
        if state is None:
            pages_again = before is not None and event["state"] in LIVE_STATES
            return Decision(is_wanted or pages_again, None)
        was_live = event.get("previous") in LIVE_STATES
        owes_clearing = before.owes_clearing if before else was_live
        after = Suppression(state=state, owes_clearing=owes_clearing)
        return Decision(is_wanted or holds_alerts, after)
    if event["type"] != "alarm" or before is None:
        return Decision(is_wanted, before)
    if event["state"] == "raised" and before.state == "out_of_service":
        return Decision(is_wanted, None)  # a sensor that is not read raises nothing: it is another
    if event["state"] == "cleared":
        return Decision(is_wanted and before.owes_clearing, Suppression(state=before.state))
    return Decision(False, before)
