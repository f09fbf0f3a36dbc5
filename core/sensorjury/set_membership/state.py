"""What the kernel reads and writes.

The *variables* are the states, then the free disturbances, the inputs, the uncertain parameters and
the bounded disturbances. Each hypothesis has two filters, an EAGER and a LAZY one.
"""

from typing import NamedTuple

import numpy as np

from sensorjury import arrays, hopping
from sensorjury.arrays import Array, Codes, Counters, Indices, NamedArrays
from sensorjury.set_membership.affine import Forms, new_forms
from sensorjury.set_membership.tape import Tape
from sensorjury.set_membership.zonotopes import Reduction, Zonotope

EAGER, LAZY = range(2)
LOW, HIGH = range(2)
UNBOUNDED = 1e30  # stands for infinity in an input or a ρ that is not known
# Of a range, at each end. Within this a state is still found, and an input is not yet outside.
MARGIN = 0.05


class Plant(NamedTuple):
    dynamics: Tape
    step: float  # the sample time if the equations are in continuous time, and otherwise 0
    has_dynamics: Codes  # [state]
    process_noise: Array
    resolution: Array  # about the least change that a sensor shows
    range: Array  # [state, LOW or HIGH]: infinite where none is given
    box: Array  # where a state is taken to be, if nothing more is known
    turn: Array  # the whole turn of a state that is an angle, or 0
    free: int  # disturbances
    first_bounded: int  # the variable of the first bounded disturbance
    kept: int  # columns of a zonotope, from one sample to the next


class Sensors(NamedTuple):
    readings: Tape
    noise: Array
    range: Array
    period: Array
    angle: Indices  # the state whose turn is one period of the reading, or -1
    per_turn: Array  # [sensor, state]: what a turn of the state adds to the reading
    envelope: Array  # [sensor, LOW or HIGH]: what it can read while the states are in their ranges
    loose: Array  # a limit beyond this checks nothing


class Constants(NamedTuple):
    plant: Plant
    sensors: Sensors
    others: Array  # [variable, LOW or HIGH]: the bounds of those that are no states
    trusts: Codes  # [hypothesis, sensor]
    frees: Codes  # [hypothesis, free disturbance]
    period: int  # samples from one checkpoint to the next
    memory: int  # samples


COUNTERS = np.dtype(
    [
        ("started", "i8"),  # 0 while the sets are of the sample to come, and not of the last
        ("until_checkpoint", "i8"),
        ("until_proved", "i8"),  # samples until it no longer matters that a range was left
        ("rho_given", "i8"),  # 1 once this run has had a ρ
        ("knows_usual", "i8"),  # 1 once `widest_limit` comes from a window that lacked nothing
        ("windows_since_start", "i8"),  # of any set
        # The rest begin afresh with each window.
        ("samples", "i8"),
        ("judged", "i8"),  # samples in which some reading was checked
        ("holes", "i8"),
        ("settling", "i8"),  # 1 if the sets have started again
        ("flagged", "i8"),  # 1 after a conflict
    ],
    align=True,
)


class State(NamedTuple):
    """A snapshot holds these by name, so renaming one takes a migration."""

    counters: Counters
    center: Array  # [hypothesis, EAGER or LAZY, state]
    generators: Array  # [hypothesis, EAGER or LAZY, state, column]
    box: Array  # the plant's, which widens while a state is outside its range
    inputs: Array  # [input, LOW or HIGH] at the last sample
    rho: Array  # [state, LOW or HIGH]
    reading: Array
    expected: Array  # [hypothesis, sensor]
    band: Array
    refuted: Array  # [hypothesis]: windows for which it stays refuted, this one included
    conflicted: Array  # [hypothesis, EAGER or LAZY]: windows for which a conflict counts as recent
    lingering: Array  # [hypothesis]: samples for which a lazy filter's conflict is taken to go on
    hopping: Array
    widest_limit: Array  # [sensor then free disturbance]: beyond this it is weak
    # The rest are of the open window.
    residual_sum: Array  # [hypothesis, sensor]
    residual_count: Array
    checked: Array  # [sensor]: samples in which it was
    sharp: Array  # [sensor then free disturbance]: samples with a limit within `widest_limit`
    missed: Array
    pinned: Array
    inputs_missed: Array
    inputs_outside: Array
    outside: Codes  # [state]: has it left its range?


class Flow(NamedTuple):
    """Room for one step of the plant. With h the step and J the slopes of the equations:"""

    slopes: Array  # the J and the h for which the exponentials were found
    length: Array
    exponential: Array  # [exp(J h), its integral over the step]
    comparison: Array  # the same for J with its off-diagonal entries made positive
    scratch: Array  # [2, state, state]
    start: Array  # [state, LOW or HIGH]
    tube: Array  # where the state can go during the step
    pace: Array  # [state, LOW or HIGH]: of the state at the start
    reach: Array  # [state]
    error: Array
    moved: Zonotope


class Workspace(NamedTuple):
    forms: Forms
    flow: Flow
    # Its rows are the states, the free disturbances of the last step, the readings, and the free
    # disturbances as the readings see them.
    zonotope: Zonotope
    reduction: Reduction
    known: Array  # [state, then free disturbance, LOW or HIGH]: from an earlier pass at this sample
    known_now: Array  # [free disturbance, LOW or HIGH]: likewise, as the readings see it
    inputs: Array  # [input, LOW or HIGH] at this sample
    kind: Codes  # of each reading
    conflict: Codes  # [hypothesis, sensor] at this sample
    checked: Codes  # [sensor] at this sample
    limit: Array  # [sensor then free disturbance] at this sample; see weakness.py
    hull: Array  # [state, LOW or HIGH]
    distrusted: Codes  # [sensor]


def new_state(bank: Constants, inputs: int) -> tuple[NamedArrays, State]:
    (count, p), n = bank.trusts.shape, len(bank.plant.box)
    shapes = {
        "center": (count, 2, n),
        "generators": (count, 2, n, bank.plant.kept),
        "box": (n, 2),
        "inputs": (inputs, 2),
        "rho": (n, 2),
        "reading": (p,),
        "expected": (count, p),
        "band": (count, p),
        "refuted": (count,),
        "conflicted": (count, 2),
        "lingering": (count,),
        "hopping": hopping.state_shape(p),
        "residual_sum": (count, p),
        "residual_count": (count, p),
        "widest_limit": (p + bank.plant.free,),
        "checked": (p,),
        "sharp": (p + bank.plant.free,),
        "missed": (p,),
        "pinned": (p,),
        "inputs_missed": (inputs,),
        "inputs_outside": (inputs,),
    }
    floats = {name: (float, shape) for name, shape in shapes.items()}
    memory, views = arrays.allocate(
        "sets", {"counters": (COUNTERS, (1,)), "outside": (np.uint8, (n,)), **floats}
    )
    state = State(**views)
    state.reading[:] = state.expected[:] = np.nan
    state.box[:] = bank.plant.box
    return memory, state


def new_workspace(bank: Constants, inputs: int) -> Workspace:
    plant, (count, p) = bank.plant, bank.trusts.shape
    n, variables = len(plant.box), len(bank.others)
    operations = max(len(plant.dynamics.operation), len(bank.sensors.readings.operation))
    columns = plant.kept + 2 * variables + 2 * p

    def zonotope(rows: int) -> Zonotope:
        return Zonotope(np.zeros(rows), np.zeros((rows, columns)), np.zeros(rows))

    flow = Flow(
        slopes=np.full((n, n), np.nan),
        length=np.zeros(1),
        exponential=np.zeros((2, n, n)),
        comparison=np.zeros((2, n, n)),
        scratch=np.zeros((2, n, n)),
        start=np.zeros((n, 2)),
        tube=np.zeros((n, 2)),
        pace=np.zeros((n, 2)),
        reach=np.zeros(n),
        error=np.zeros(n),
        moved=zonotope(n),
    )
    return Workspace(
        forms=new_forms(variables, operations),
        flow=flow,
        zonotope=zonotope(n + 2 * plant.free + p),
        reduction=Reduction(
            np.zeros((columns, n)),
            np.zeros(columns),
            np.zeros(columns, np.int64),
            np.zeros(columns),
        ),
        known=np.zeros((n + plant.free, 2)),
        known_now=np.zeros((plant.free, 2)),
        inputs=np.zeros((inputs, 2)),
        kind=np.zeros(p, np.uint8),
        conflict=np.zeros((count, p), np.uint8),
        checked=np.zeros(p, np.uint8),
        limit=np.zeros(p + plant.free),
        hull=np.zeros((n, 2)),
        distrusted=np.zeros(p, np.uint8),
    )
