"""The choice between parity and set membership, for a plant that observers cannot judge.

Set membership uses the plant's dynamics, and so sees more. Parity looks at one sample at a time,
and costs far less.
"""

from typing import Literal

from sensorjury import Model, ModelError
from sensorjury.hypotheses import MAX_HYPOTHESES, count_of, units_of
from sensorjury.model.equations import equations_of
from sensorjury.parity import offline as parity
from sensorjury.set_membership import offline as set_membership
from sensorjury_design.errors import DesignError
from sensorjury_design.redundancy import checks_anything, dynamics_check_more

Method = Literal["parity", "set_membership"]

# Set membership's operations for each sample. Beyond the first it is used only if the dynamics
# check something that one sample cannot, since sharper limits alone are not worth the time.
LARGE, TOO_LARGE = 5e6, 1e9


def method_for(model: Model) -> Method:
    """Raises DesignError, or ModelError, with the cure if neither method can take the model."""
    if not units_of(model):
        raise DesignError(
            "sensors: all are trusted, and there is no disturbance without a range, so nothing is "
            "left to check; take `trusted` off the sensors that may fail"
        )
    if count_of(model) > MAX_HYPOTHESES:
        raise DesignError(_too_large(model))
    operations = _operations(model)
    has_dynamics = any(each is not None for each in equations_of(model).dynamics)
    parity_fits = parity.fits(model)
    parity_works = parity_fits and checks_anything(model, with_dynamics=False)
    if parity_works and (operations > TOO_LARGE or not has_dynamics):
        return "parity"
    if parity_works and operations > LARGE and not dynamics_check_more(model):
        return "parity"
    if operations > TOO_LARGE and (has_dynamics or not parity_fits):
        raise DesignError(_too_large(model))
    if not checks_anything(model, with_dynamics=True):
        raise DesignError(
            "sensors: none is checked by another sensor or by the plant's equations, so no lasting "
            "lie could be seen. A second sensor on a quantity lets a lie on it be detected, and a "
            "third lets the liar be named."
        )
    try:
        set_membership.check_model(model)
    except ModelError:
        if parity_works:
            return "parity"
        raise
    return "set_membership"


def _operations(model: Model) -> float:
    """Roughly what set membership takes for each sample."""
    return 100.0 * count_of(model) * len(model.sensors) * len(model.states) ** 2


def _too_large(model: Model) -> str:
    cures = [
        "split the plant into several models",
        "give sensors that fail together one `device`",
    ]
    if (model.max_attacked or 1) > 1:
        cures.insert(0, "lower max_attacked")
    if count_of(model) <= MAX_HYPOTHESES:
        cures.append("add sensors, linear in the states, until one sample determines every state")
    return (
        f"the plant is too large: it has no bank of observers, and following {count_of(model):,} "
        f"hypotheses on {len(model.states)} states and {len(model.sensors)} sensors would take too "
        f"long for each sample. To mend that, {'; or '.join(cures)}."
    )
