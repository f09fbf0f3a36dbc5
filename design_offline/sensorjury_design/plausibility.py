"""Signs that a model file does not say what its writer meant."""

from sensorjury import InputError, Model
from sensorjury_design.errors import DesignError
from sensorjury_design.simulation import Simulation

SEEDS = 3
# Random inputs may take a sound plant out of its ranges in time, but not as soon as this.
AT_ONCE = 5  # steps


def check_start(model: Model) -> None:
    """Raises DesignError if no state within `initial_state` is within the states' ranges."""
    if not (start := model.initial_state):
        return
    for name, center, radius, span in zip(
        model.states, start.center, start.radius, model.state_ranges, strict=True
    ):
        if span and (center + radius < span[0] or center - radius > span[1]):
            raise DesignError(
                f"initial_state: {name} starts at {center:g} ± {radius:g}, which is outside its "
                f"range of {span[0]:g} to {span[1]:g}; correct one or the other"
            )


def leaves_ranges_at_once(model: Model) -> str | None:
    """A warning, if the equations take the plant out of its ranges at once in every simulation."""
    if not (model.equations and any(model.state_ranges)):
        return None
    for seed in range(SEEDS):
        try:
            simulation = Simulation(model, seed)
            while simulation.step <= AT_ONCE and not simulation.left_range:
                simulation.advance(1)
        except InputError:  # it has no value, which need not have to do with a range
            return None
        if not simulation.left_range:
            return None
    cure = "Check the equations' signs and units, the ranges and the initial_state."
    if model.time != "continuous":
        cure = (
            "Each equation is taken as its state's next value. If they are rates of change, add "
            "`time: continuous`. If not, check their signs and units, and the ranges."
        )
    return (
        f"In simulation, the plant leaves the range of {', '.join(simulation.left_range)} within "
        f"{AT_ONCE} steps. If the equations are wrong, honest readings will raise alarms. {cure}"
    )
