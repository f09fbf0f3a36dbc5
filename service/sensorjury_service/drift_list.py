"""The fleet's sensors by their drift against their tolerance: what to calibrate next."""

from collections.abc import Iterator
from dataclasses import dataclass

from sensorjury.events import Record
from sensorjury_service.plant import Plant
from sensorjury_service.status import current_state_of


@dataclass(frozen=True)
class SensorDrift(Record):
    """`share` is the size of the drift over the tolerance. `drifting` is an open drift finding."""

    plant: str
    sensor: str
    unit: str | None
    drift: float
    tolerance: float | None
    sensitivity: float | None
    share: float | None
    drifting: bool

    @property
    def urgency(self) -> tuple[float, bool, float]:
        """With no tolerance, a finding comes just after the sensors that have reached theirs."""
        if self.share is not None:
            return self.share, True, 0.0
        in_steps = abs(self.drift) / self.sensitivity if self.sensitivity else 0.0
        return float(self.drifting), False, in_steps


def drifts_of(plant: Plant) -> Iterator[SensorDrift]:
    """Each sensor whose drift is known. No monitor is restored for this."""
    if not plant.live and not (plant.stored and plant.stored.bank == plant.bank.checksum):
        return
    status, service_state = current_state_of(plant)
    columns = zip(plant.bank.model.sensors, status.drift, status.sensitivity, strict=False)
    for sensor, drift, sensitivity in columns:
        if drift is not None:
            yield SensorDrift(
                plant=plant.name,
                sensor=sensor.name,
                unit=sensor.unit,
                drift=drift,
                tolerance=sensor.tolerance,
                sensitivity=sensitivity,
                share=abs(drift) / sensor.tolerance if sensor.tolerance else None,
                drifting=sensor.name in service_state.drifting,
            )
