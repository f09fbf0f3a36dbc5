"""What a plant's suspects can be, by name: a sensor, a device, or a disturbance with no range."""

from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple, Self

from sensorjury.events import Names
from sensorjury.hypotheses import units_of
from sensorjury.model import Model

MAX_LISTED = 8  # suspects, in a sentence


def suspect_names(model: Model) -> Names:
    """The name of each place in a finding."""
    return model.sensor_names + model.free_disturbances


def devices_of(model: Model) -> dict[str, Names]:
    """Each device that has several sensors which can fail, with those sensors."""
    devices: dict[str, Names] = {}
    for sensor in model.sensors:
        if sensor.device and not sensor.trusted:
            devices[sensor.device] = (*devices.get(sensor.device, ()), sensor.name)
    return {device: names for device, names in devices.items() if len(names) > 1}


class Units(NamedTuple):
    """The things that can fail as one, each as its names. A trusted sensor is in none."""

    members: tuple[Names, ...]

    @classmethod
    def of(cls, model: Model) -> Self:
        names = suspect_names(model)
        return cls(tuple(tuple(names[i] for i in unit) for unit in units_of(model)))

    def failures(self, names: Collection[str]) -> int:
        """How many failures it takes for all of these to be at fault."""
        return sum(any(name in names for name in unit) for unit in self.members)

    def all_suspected(self, suspects: Collection[str]) -> bool:
        """Whether the suspects leave out nothing that can fail, and so say nothing."""
        return self.failures(set(suspects)) == len(self.members)


class Causes(NamedTuple):
    """The suspects that are more, or other, than one sensor, and the words for them."""

    disturbances: Sequence[str] = ()
    devices: Mapping[str, Sequence[str]] = MappingProxyType({})

    @classmethod
    def of(cls, model: Model) -> Self:
        return cls(model.free_disturbances, devices_of(model))

    def phrases(self, names: Sequence[str]) -> list[str]:
        """One for each failure: a device stands for its sensors, if all of them are there."""
        phrase_of = {name: _disturbance(name) for name in self.disturbances}
        for device, sensors in self.devices.items():
            if set(sensors) <= set(names):
                phrase_of |= dict.fromkeys(sensors, f"device {device} ({', '.join(sensors)})")
        return list(dict.fromkeys(phrase_of.get(name, name) for name in names))

    def either(self, suspects: Sequence[str]) -> str:
        """Such as "L1 or a leak". A long list is cut short, but never of its disturbances."""
        sensors = self.phrases([name for name in suspects if name not in self.disturbances])
        if len(sensors) > MAX_LISTED + 1:
            sensors[MAX_LISTED:] = [f"one of {len(sensors) - MAX_LISTED} more"]
        *first, last = sensors + self.phrases([n for n in suspects if n in self.disturbances])
        return f"{', '.join(first)} or {last}" if first else last

    def explanation(self, suspects: Sequence[str]) -> str | None:
        """A clause on what is wrong, if that need not be a sensor at all."""
        if not (count := sum(name in self.disturbances for name in suspects)):
            return None
        if count == len(suspects):
            return f"the readings point to {self.either(suspects)}, and to no sensor"
        return f"the cause is {self.either(suspects)}, and the readings cannot tell which"

    def sentence(self, suspects: Sequence[str]) -> str | None:
        clause = self.explanation(suspects)
        return clause and f"{clause[0].upper()}{clause[1:]}."


def _disturbance(name: str) -> str:
    if name.lower() == "leak":
        return "a leak"
    return f"a {'leak' if 'leak' in name.lower() else 'disturbance'} ({name})"
