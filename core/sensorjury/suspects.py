"""What a plant's suspects can be, by name: a sensor, a device, or a disturbance with no range."""

from collections.abc import Collection
from typing import NamedTuple, Self

from sensorjury.events import Names
from sensorjury.hypotheses import units_of
from sensorjury.model import Model


def suspect_names(model: Model) -> Names:
    """The name of each place in a finding."""
    return model.sensor_names + model.free_disturbances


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
