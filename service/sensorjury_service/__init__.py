"""The service: gateways send samples, and everybody else reads what the monitors make of them.

To follow a sample, read three files. `routes/measurements.py` takes its message from the socket,
`plant.py` feeds it to the plant's monitor, and `committer.py` stores and publishes the events.

server, web_server, transport     putting the service together, and uvicorn under it
settings, logs                    what can be chosen, and what is logged
app, routes, console              the application, its routes and its page
access, tokens, refusal           who may do what, and every way to say no
schemas, metrics, status          what the service says of itself and of its plants

messages, arrays, slices          a measurement message, and its samples as arrays
shared_socket                     one socket for many plants
connection, gateway_slot          an open socket, and a plant's one gateway
fleet, banks                      all the plants of a process, and their files
plant, live_state, fed_samples    one plant, what it will store, and its latest samples
signal_warnings                   dead inputs, and clocks that step
cooperative                       long work on the event loop

committer, stored_state, store    what is made durable, and where
history                           what each plant read, and what it should have read
service_events, subscriptions     the events, and their way to subscribers
values, drift_list                validated values, and the sensors to calibrate next

actions, operations               an operator's actions: how they travel, and what they do
alarm_handling                    the states of ISA-18.2
incidents, incidents_index        events grouped by alarm, for a plant and for the fleet
incidents_answers, incident_log   an incident as JSON or CSV, and in words
incident_diagnosis                its diagnosis, from the history around it
incident_report, report           its report
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sensorjury_service.settings import NatsSettings, Settings

if TYPE_CHECKING:
    from sensorjury_service.server import run, running

__all__ = ["NatsSettings", "Settings", "run", "running"]


def __getattr__(name: str) -> Any:
    """The web server is loaded on first use, so that `replay` can import `report` without it."""
    if name in ("run", "running"):
        return getattr(import_module("sensorjury_service.server"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
