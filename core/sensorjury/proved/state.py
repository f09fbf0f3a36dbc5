"""What the kernel writes: the state that a snapshot holds, and a workspace that it does not."""

import math
from typing import Any, NamedTuple

import numpy as np

from sensorjury import arrays
from sensorjury.arrays import Array, Codes, Counters, InLanes, NamedArrays, Shape, padded
from sensorjury.proved.constants import RING, Constants

# A conflict rests on bounds that were ASSUMED (fitted, or guessed for an input), or is PROVED.
CLEAR, ASSUMED, PROVED = range(3)
# A window's status:
SETTLING, OK, ATTACK, UNEXPLAINED, BLIND = range(5)

COUNTERS = np.dtype(
    [
        ("starting", "i8"),  # 1 until a start has been turned into the next two counts
        ("until_settled", "i8"),  # samples until the limits are near their steady values
        ("until_paper", "i8"),  # samples until the paper's k*
        ("until_checkpoint", "i8"),  # samples until past lies are written off
        ("narrowing", "i8"),  # 1 while some observer's residuals may narrow its bound
        ("rho_given", "i8"),  # 1 once this run has had a ρ
        ("rho_gap", "i8"),  # samples since it last had one
        ("averaged", "i8"),  # the place of the next sample in the ring of blocks
        ("window_open", "i8"),
        # The rest begin afresh with each window.
        ("samples", "i8"),
        ("present", "i8"),  # samples with more than q readings
        ("judged", "i8"),  # of those, the ones with limits tight enough to mean something
        ("unsettled", "i8"),  # samples while settling
        ("before_paper", "i8"),  # samples before k*
        ("holes", "i8"),  # samples with anything missing or pinned
        ("left_range", "i8"),  # 1 if anything has been outside its range
        ("strongest", "i8"),  # of the conflicts
        ("status", "i8"),
        ("widening", "f8"),  # the least by which the limits were widened, as a share of them
    ],
    align=True,
)


class State(NamedTuple):
    """A snapshot holds these by name, so renaming one takes a migration."""

    counters: Counters
    x: Array  # [state, observer]: x̂ at the last sample
    transient: Array  # [observer]: the bound on what start-up and holes have added to |T e|
    unproved: Array  # more of the same, which only a proof has to allow for
    next_x: Array
    next_transient: Array
    next_unproved: Array
    reading: Array  # [sensor]
    feedthrough: Array  # D u + offset at the last sample
    slack: Array  # how far that may be off
    held: Array  # [input]: its last known value
    input_step: Array  # the most that it has moved in one step, or -1 before its first value
    input_gap: Array  # for how many samples it has been missing
    rho: Array  # [state]: its last known value
    rho_step: Array  # the most that it has moved in one step
    rho_size: Array  # the largest that it has been
    angle: Array  # [family]: where most of its sensors put it at the last sample, in turns
    angle_error: Array  # how far off that may be, but for whole turns; infinite if it is not known
    stale: Array  # [observer]: how far past lies may have moved it, at the last checkpoint
    stale_unproved: Array
    fade: Array  # the product of its growths since then
    horizon_samples: Array  # [observer]: how many are in the next two sums
    own_squares: Array  # of its own sensors' residuals
    all_squares: Array
    horizon_bound: Array  # its transient and unproved part, at the first of those samples
    guess: Array  # a transient that its first residuals suggest, or 0 unless it started wide
    block_residual: Array  # [block, sensor, observer]: the sum over the block's samples
    block_slack: Array  # [block, sensor]
    block_lacking: Array  # samples with the reading missing or pinned
    block_transient: Array  # [block, observer]
    block_unproved: Array
    mismatch: Array  # [quantity with a range]: how far the plant's f may be from the observers'
    hopping: Array  # see sensorjury.hopping
    missed: Array  # [sensor]: samples missing in this window
    pinned: Array
    inputs_missed: Array
    pi: Array  # the window's largest π, then each π_J
    allowance: Array  # what transients beyond ε have added to their thresholds
    votes: Array
    paper: Array  # of the last closed window: the winning ballot or -1, each π, each threshold
    expanding: Codes  # [observer]: did holes make its growth 1 or more at the last step?
    vague: Codes  # [observer]: was the trusted estimate far vaguer than usual at the checkpoint?
    outside: Codes  # [quantity with a range]: is it outside now?
    was_outside: Codes  # has it been in this window?
    conflict: Codes  # [sensor, observer]: the strongest in this window
    refuted: Codes  # [J]: the same for each hypothesis
    standing: Codes  # [sensor]
    named: Codes  # [sensor]: did the last window name it, with proof?


class Workspace(NamedTuple):
    kind: Codes  # of each reading
    target: Array  # y − D u − offset
    drive: Array  # B u + offset + ρ
    input_error: Array
    rho: Array  # as it is used at this sample
    rho_error: Array
    residual: Array  # [sensor, observer]
    fed: Array  # the residuals that drive each observer
    corrected: Array
    shift: Array  # [state, observer]: M r
    f: Array  # [nonlinearity, observer]
    ranged: Array  # [quantity with a range, observer]
    mean_conflict: Codes  # [sensor, observer]: its strength, for the means of one length
    lacking: Codes  # does the observer lack a reading?
    runaway: Codes
    growth: Array  # the factor on each transient at this step
    pattern: Codes  # [sensor, observer]: the holes for which `pattern_growth` was last found
    pattern_growth: Array
    square: Array  # [2, state, state]
    line: Array  # [state]
    value: Array  # [observer]
    radius: Array
    estimate: Array  # [state]
    bound: Array  # [strength of evidence, state]
    expected: Array  # [sensor]: this and the next three are filled by `assess`
    band: Array
    distance: Array  # of the reading from its expected value, in bands
    error: Array
    missed_move: Array  # [state]
    tainted: Codes
    distrusted: Codes  # [sensor]: does the open alarm isolate it?
    source: Codes  # [observer]: may it give the expected values?


def new_state(bank: Constants, hopping: Shape) -> tuple[NamedArrays, State]:
    """The state before the first sample. `hopping` is the shape of that rule's part."""
    plant, hypotheses = bank.plant, bank.hypotheses
    (p, n), observers = plant.C.shape, InLanes(len(bank.gains.real))
    m, thresholds = plant.B.shape[1], len(hypotheses.thresholds)
    blocks, ranged = RING if len(bank.averages.limit) else 0, len(bank.ranges.rows)
    memory, views = arrays.allocate(
        "proved",
        {
            "counters": (COUNTERS, (1,)),
            "x": (float, (n, observers)),
            "transient": (float, (observers,)),
            "unproved": (float, (observers,)),
            "next_x": (float, (n, observers)),
            "next_transient": (float, (observers,)),
            "next_unproved": (float, (observers,)),
            "reading": (float, (p,)),
            "feedthrough": (float, (p,)),
            "slack": (float, (p,)),
            "held": (float, (m,)),
            "input_step": (float, (m,)),
            "input_gap": (float, (m,)),
            "rho": (float, (n,)),
            "rho_step": (float, (n,)),
            "rho_size": (float, (n,)),
            "angle": (float, (len(bank.angles.turn),)),
            "angle_error": (float, (len(bank.angles.turn),)),
            "stale": (float, (observers,)),
            "stale_unproved": (float, (observers,)),
            "fade": (float, (observers,)),
            "horizon_samples": (float, (observers,)),
            "own_squares": (float, (observers,)),
            "all_squares": (float, (observers,)),
            "horizon_bound": (float, (observers,)),
            "guess": (float, (observers,)),
            "block_residual": (float, (blocks, p, observers)),
            "block_slack": (float, (blocks, p)),
            "block_lacking": (float, (blocks, p)),
            "block_transient": (float, (blocks, observers)),
            "block_unproved": (float, (blocks, observers)),
            "mismatch": (float, (ranged,)),
            "hopping": (float, hopping),
            "missed": (float, (p,)),
            "pinned": (float, (p,)),
            "inputs_missed": (float, (m,)),
            "pi": (float, (thresholds,)),
            "allowance": (float, (thresholds,)),
            "votes": (float, (len(hypotheses.ballots),)),
            "paper": (float, (1 + 2 * thresholds,)),
            "expanding": (np.uint8, (observers,)),
            "vague": (np.uint8, (observers,)),
            "outside": (np.uint8, (ranged,)),
            "was_outside": (np.uint8, (ranged,)),
            "conflict": (np.uint8, (p, observers)),
            "refuted": (np.uint8, (len(hypotheses.family),)),
            "standing": (np.uint8, (p,)),
            "named": (np.uint8, (p,)),
        },
    )
    state = State(**views)
    state.counters["starting"] = 1
    state.x[:] = state.next_x[:] = plant.center[:, None]
    state.transient[:] = math.inf
    state.next_transient[:] = bank.bounds.start
    state.reading[:] = math.nan
    bounded = np.isfinite(plant.input_range[:, 0])
    state.held[bounded] = plant.input_range[bounded].mean(axis=1)
    state.block_transient[1:] = math.nan
    state.input_step[:] = -1
    state.angle_error[:] = math.inf
    state.paper[0] = -1
    return memory, state


def new_workspace(bank: Constants) -> Workspace:
    (p, n), observers = bank.plant.C.shape, len(bank.gains.real)

    def for_each_observer(*rows: int, dtype: type = float) -> Any:
        return padded(np.zeros((*rows, observers), dtype))

    return Workspace(
        kind=np.zeros(p, np.uint8),
        target=np.zeros(p),
        drive=np.zeros(n),
        input_error=np.zeros(bank.plant.B.shape[1]),
        rho=np.zeros(n),
        rho_error=np.zeros(n),
        residual=for_each_observer(p),
        fed=for_each_observer(p),
        corrected=for_each_observer(p),
        shift=for_each_observer(n),
        f=for_each_observer(len(bank.plant.H)),
        ranged=for_each_observer(len(bank.ranges.rows)),
        mean_conflict=for_each_observer(p, dtype=np.uint8),
        lacking=for_each_observer(dtype=np.uint8),
        runaway=np.zeros(observers, np.uint8),
        growth=for_each_observer(),
        pattern=np.zeros((p, observers), np.uint8),
        pattern_growth=np.zeros(observers),
        square=np.zeros((2, n, n)),
        line=np.zeros(n),
        value=np.zeros(observers),
        radius=np.zeros(observers),
        estimate=np.zeros(n),
        bound=np.zeros((3, n)),
        expected=np.zeros(p),
        band=np.zeros(p),
        distance=np.zeros(p),
        error=np.zeros(p),
        missed_move=np.zeros(n),
        tainted=np.zeros(observers, np.uint8),
        distrusted=np.zeros(p, np.uint8),
        source=np.zeros(observers, np.uint8),
    )
