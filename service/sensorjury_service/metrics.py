"""The Prometheus page. It is built afresh for each scrape, so it has no stale series."""

import csv
import io
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import get_args

from prometheus_client import ProcessCollector, generate_latest

from sensorjury.events import Names, Status
from sensorjury_service.access import Access
from sensorjury_service.alarm_handling import HandlingState
from sensorjury_service.cooperative import cooperatively
from sensorjury_service.fleet import Fleet
from sensorjury_service.live_state import LiveState
from sensorjury_service.operations import difference
from sensorjury_service.plant import Plant
from sensorjury_service.status import current_state_of, handling_of

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
HELP = {
    "attack_detected": "1 while an attack alarm is open.",
    "alarm_acknowledged": "1 while the open attack alarm is acknowledged.",
    "alarms_total": "Attack alarms raised.",
    "alarm_state": "1 for the state of the plant's alarm, as in ISA-18.2, and 0 for the others.",
    "annunciations_total": "Times that the alarm's state became unacknowledged.",
    "unacknowledged_incidents": "Incidents that have cleared, and await acknowledgement.",
    "detections_total": "Windows in which an attack was detected.",
    "sensor_isolated": "1 while the open alarm isolates the sensor.",
    "sensor_isolations_total": "Times that an alarm came to isolate the sensor.",
    "sensor_missing": "1 if the last sample lacked the sensor.",
    "sensor_maintenance": "1 while the sensor is out of service.",
    "sensor_shelved": "1 for a sensor that the plant's shelf covers.",
    "sensor_drifting": "1 for a sensor with an open drift finding.",
    "sensor_error": "The last reading less its expected value, in the sensor's unit.",
    "sensor_drift": "The slow error against the fit, in the sensor's unit.",
    "sensor_sensitivity": "The smallest step that would be named now, in the sensor's unit.",
    "sensor_tolerance": "The error that the model file allows, in the sensor's unit.",
    "input_dead": "1 for an input that has been missing for whole windows.",
    "outside_range": "1 for a state or an input that was outside its range in the last window.",
    "disturbance_suspected": "1 while the open alarm has the disturbance among its suspects.",
    "clock_stepped": "1 for an hour after the gateway's clock has stepped.",
    "clock_steps_total": "Steps of the gateway's clock.",
    "status": "1 for the plant's status, 0 for the others.",
    "silent": "1 while the silence alarm is open.",
    "blind": "1 while the blind alarm is open.",
    "pi": "The largest pi of the last window.",
    "pi_threshold": "The threshold on pi.",
    "subset_pi": "The subset's largest pi of the last window.",
    "subset_pi_threshold": "The threshold on the subset's pi.",
    "samples_total": "Samples applied.",
    "samples_lost_total": "Steps skipped by jumps in seq.",
    "windows_total": "Window events.",
    "last_sample_timestamp_seconds": "When the last sample arrived; 0 before the first.",
    "gateway_connected": "1 while a gateway's socket is open.",
    "gateway_replacements_total": "Times that one gateway replaced another.",
    "rejected_messages_total": "Measurement messages refused for their contents.",
    "bank_mismatch": "1 for a plant that the cluster runs with another bank.",
    "store_up": "1 while the store works.",
    "store_commits_total": "Group commits that succeeded.",
    "store_failures_total": "Group commits that failed.",
    "last_reload_successful": "0 if the last reload refused a file.",
    "reload_failures_total": "Reloads that refused a file.",
    "tokens_file_valid": "0 while the tokens file is malformed.",
    "access_denied_total": "Requests answered with 401 or 403.",
    "subscribers": "Open event sockets.",
    "subscribers_dropped_total": "Event sockets closed for not reading.",
    "plants": "Plants with a bank in this process.",
    "plants_owned": "Plants that this process owns.",
}
_STATUSES, _ALARM_STATES = get_args(Status), get_args(HandlingState)
_process = ProcessCollector(namespace="sensorjury", registry=None)
# A series is its metric's name, any label of its own as text like `,sensor="y1"`, and its value.
Sample = tuple[str, str, float]
_FLAGS: dict[float, str] = {0: "0.0", 1: "1.0"}  # most of a page's values
_NOT_FINITE = {"nan": "NaN", "inf": "+Inf", "-inf": "-Inf"}


async def render(fleet: Fleet, access: Access) -> bytes:
    """The Prometheus client would take seconds over the hundred thousand series of a fleet."""
    lines: dict[str, list[str]] = {name: [] for name in HELP}

    def add(samples: Iterable[Sample], plant: str) -> None:
        of_plant = _label("plant", plant)[1:]
        for name, label, value in samples:
            number = _FLAGS.get(value) or _number(value)
            lines[name].append(f"sensorjury_{name}{{{of_plant}{label}}} {number}\n")

    for name, value in _of_process(fleet, access).items():
        lines[name].append(f"sensorjury_{name} {_number(value)}\n")
    async for plant in cooperatively(list(fleet.plants.values())):
        if plant.mismatched:
            add([("bank_mismatch", "", 1)], plant.name)
        elif plant.owned or not plant.shared:
            add(_of_plant(plant), plant.name)
    parts = [generate_latest(_process)]
    async for name in cooperatively(HELP):
        head = f"# HELP sensorjury_{name} {HELP[name]}\n# TYPE sensorjury_{name} {_type_of(name)}\n"
        parts += head.encode(), "".join(lines.pop(name)).encode()
    return b"".join(parts)


def _number(value: float) -> str:
    text = repr(float(value))
    return _NOT_FINITE.get(text, text)


@lru_cache(maxsize=2**16)
def _label(name: str, value: str) -> str:
    escaped = value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
    return f',{name}="{escaped}"'


def _type_of(name: str) -> str:
    return "counter" if name.endswith("_total") else "gauge"


def _of_process(fleet: Fleet, access: Access) -> dict[str, float]:
    return {
        "store_up": not fleet.store.failure,
        "store_commits_total": fleet.committer.commits,
        "store_failures_total": fleet.committer.failures,
        "last_reload_successful": fleet.last_reload_successful,
        "reload_failures_total": fleet.reload_failures,
        "tokens_file_valid": access.file_valid,
        "access_denied_total": access.denied,
        "subscribers": fleet.subscriptions.count,
        "subscribers_dropped_total": fleet.subscriptions.dropped,
        "plants": len(fleet.plants),
        "plants_owned": sum(plant.owned for plant in fleet.plants.values()),
    }


def _of_plant(plant: Plant) -> Iterator[Sample]:
    monitor_status, service_state = current_state_of(plant)
    alarm, handling = monitor_status.alarm, handling_of(monitor_status, service_state)
    values = {
        "attack_detected": alarm is not None,
        "alarm_acknowledged": alarm is not None and alarm.acknowledged_by is not None,
        "alarms_total": service_state.alarms,
        "annunciations_total": handling.annunciations,
        "unacknowledged_incidents": handling.awaiting_count,
        "clock_stepped": service_state.clock.warning is not None,
        "clock_steps_total": service_state.clock.steps,
        "detections_total": service_state.detections,
        "silent": service_state.silent,
        "blind": service_state.blind,
        "samples_total": service_state.samples,
        "samples_lost_total": service_state.lost,
        "windows_total": service_state.windows,
        "last_sample_timestamp_seconds": service_state.last_sample,
        "gateway_connected": plant.gateway is not None,
        "gateway_replacements_total": service_state.replacements,
        "rejected_messages_total": service_state.rejected,
    }
    for name, value in values.items():
        yield name, "", value
    for status in _STATUSES:
        yield "status", _label("status", status), status == monitor_status.status
    for state in _ALARM_STATES:
        yield "alarm_state", _label("state", state), state == handling.state
    for name in service_state.inputs.dead:
        yield "input_dead", _label("input", name), 1
    for name in service_state.outside:
        yield "outside_range", _label("name", name), 1
    for name in plant.bank.model.free_disturbances:
        suspected = alarm is not None and name in alarm.suspects
        yield "disturbance_suspected", _label("disturbance", name), suspected
    for sensor in handling.shelf.sensors if handling.shelf else ():
        yield "sensor_shelved", _label("sensor", sensor), 1
    for sensor in service_state.drifting:
        yield "sensor_drifting", _label("sensor", sensor), 1
    for sensor in plant.bank.model.sensor_names:
        label = _label("sensor", sensor)
        yield "sensor_isolated", label, alarm is not None and sensor in alarm.isolated
        yield "sensor_isolations_total", label, service_state.isolations.get(sensor, 0)
        yield "sensor_missing", label, sensor in monitor_status.missing
        yield "sensor_maintenance", label, sensor in service_state.maintenance
    if plant.live:
        yield from _of_monitor(plant.live)


def _of_monitor(live: LiveState) -> Iterator[Sample]:
    """What is not known has no series."""
    view = live.view()
    for sensor, seen in zip(live.monitor.bank.model.sensors, view.sensors, strict=True):
        sizes = {
            "sensor_error": difference(seen.reading, seen.expected, sensor.period),
            "sensor_drift": seen.drift,
            "sensor_sensitivity": seen.sensitivity,
            "sensor_tolerance": sensor.tolerance,
        }
        for name, size in sizes.items():
            if size is not None:
                yield name, _label("sensor", sensor.name), size
    if paper := view.observers:
        yield "pi", "", paper.pi
        yield "pi_threshold", "", paper.threshold
        for subset in paper.subsets:
            label = _label("subset", _label_of(subset.sensors))
            yield "subset_pi", label, subset.pi
            yield "subset_pi_threshold", label, subset.threshold


@lru_cache(maxsize=4096)
def _label_of(sensors: Names) -> str:
    """As a row of CSV, so that commas in names cannot give two subsets one label."""
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(sensors)
    return text.getvalue()
