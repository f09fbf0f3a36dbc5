"""What the service reports of a plant, whichever replica owns it."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

from sensorjury.events import Alarm, Estimate, Names, PaperResult, Record, SensorView, Status
from sensorjury.suspects import devices_of
from sensorjury_service.alarm_handling import AlarmHandling, HandlingState, Shelf
from sensorjury_service.live_state import LiveState
from sensorjury_service.operations import difference
from sensorjury_service.plant import Plant
from sensorjury_service.signal_warnings import ClockStep
from sensorjury_service.stored_state import MonitorStatus, ServiceState


@dataclass(frozen=True)
class Summary(Record):
    """A plant in the fleet's overview."""

    plant: str
    status: Status
    run: str | None
    next_seq: int
    durable_seq: int | None
    alarm: Alarm | None
    silent: bool
    blind: bool
    missing: Names
    maintenance: Names
    last_sample_time: datetime | None
    gateway: str | None
    replica: str | None
    sensor_count: int
    max_attacked: int
    sample_time: float
    window: int
    bank: str
    bank_mismatch: bool
    alarm_state: HandlingState
    unacknowledged: int
    shelf: Shelf | None
    dead_inputs: Names
    clock_step: ClockStep | None
    drifting: Names
    weak: Names
    suspects: Names
    adapts: bool
    outside: Names
    disturbances: Names
    devices: dict[str, Names]


@dataclass(frozen=True)
class SensorDetail(SensorView):
    """A sensor's last reading, and its `error`: the reading less the expected value."""

    tolerance: float | None = None
    error: float | None = None
    period: float | None = None


@dataclass(frozen=True)
class InputDetail(Record):
    """An input's last reading. It is `dead` when it has been missing for whole windows."""

    name: str
    unit: str | None  # a model file gives its inputs none
    reading: float | None
    dead: bool


@dataclass(frozen=True)
class Detail(Summary):
    """A plant with its trusted estimate, and what each sensor should read."""

    estimate: Estimate | None = None
    sensors: tuple[SensorDetail, ...] = ()
    observers: PaperResult | None = None
    inputs: tuple[InputDetail, ...] = ()


def current_state_of(plant: Plant) -> tuple[MonitorStatus, ServiceState]:
    """From the live state if we own the plant, and otherwise from its last record."""
    if plant.live:
        return plant.live.monitor_status(), plant.live.service_state
    return (
        (plant.stored.monitor_status, plant.stored.service_state)
        if plant.stored
        else (MonitorStatus(), ServiceState())
    )


def handling_of(monitor_status: MonitorStatus, service_state: ServiceState) -> AlarmHandling:
    return service_state.handling or AlarmHandling.of(
        monitor_status.alarm, service_state.maintenance
    )


def summary_of(plant: Plant) -> Summary:
    monitor_status, service_state = current_state_of(plant)
    model, remote = plant.bank.model, plant.stored if plant.shared else None
    gateway = remote.gateway if remote and not plant.live else plant.gateway
    last_sample = (
        datetime.fromtimestamp(service_state.last_sample, UTC)
        if service_state.last_sample
        else None
    )
    handling = handling_of(monitor_status, service_state)
    return Summary(
        plant=plant.name,
        status=monitor_status.status,
        run=monitor_status.run,
        next_seq=monitor_status.next_seq,
        durable_seq=plant.durable_seq,
        alarm=monitor_status.alarm,
        silent=service_state.silent,
        blind=service_state.blind,
        missing=monitor_status.missing,
        maintenance=service_state.maintenance,
        last_sample_time=last_sample,
        gateway=gateway.address if gateway else None,
        replica=remote.owner if remote else None,
        sensor_count=len(model.sensors),
        max_attacked=plant.bank.max_attacked,
        sample_time=model.sample_time,
        window=model.window,
        bank=plant.bank.checksum,
        bank_mismatch=plant.mismatched,
        alarm_state=handling.state,
        unacknowledged=handling.awaiting_count,
        shelf=handling.shelf,
        dead_inputs=service_state.inputs.dead,
        clock_step=service_state.clock.warning,
        drifting=service_state.drifting,
        weak=service_state.weak,
        suspects=service_state.suspects,
        adapts=plant.bank.adaptation is not None,
        outside=service_state.outside,
        disturbances=model.free_disturbances,
        devices=devices_of(model),
    )


def detail_of(plant: Plant) -> Detail:
    summary = vars(summary_of(plant))
    if plant.mismatched:
        return Detail(**summary)
    live = plant.live or LiveState.resume(plant.bank, plant.stored, now=0)
    view, model, watch = live.view(), plant.bank.model, live.service_state.inputs
    sensors = tuple(
        SensorDetail(
            **vars(seen),
            tolerance=sensor.tolerance,
            error=difference(seen.reading, seen.expected, sensor.period),
            period=sensor.period,
        )
        for sensor, seen in zip(model.sensors, view.sensors, strict=True)
    )
    readings = watch.last or [math.nan] * len(model.inputs)
    inputs = tuple(
        InputDetail(each.name, None, reading, each.name in watch.dead)
        for each, reading in zip(model.inputs, readings, strict=True)
    )
    return Detail(
        **summary, estimate=view.estimate, sensors=sensors, observers=view.observers, inputs=inputs
    )
