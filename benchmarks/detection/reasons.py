"""Why a baseline wins a row. Each reason is a fact about the methods, chosen by who won what."""

from benchmarks.detection.attacks import SIZED
from benchmarks.detection.scoring import Scores
from benchmarks.detection.standing import BLAMED, DELAY, ERROR, best
from benchmarks.detection.trials import GOAL

LOUD = "The winner raises too many false alarms"
SHORT = "There is little clean data"
UNEVEN = "A larger attack is placed less well than a smaller one"
MEMORY = "A CUSUM remembers for longer"
BUDGET = "One test has all the false alarms to itself"
WAITING = "A calibrated verdict waits for the window's end"
BOLD = "We name the likeliest sensor, and are sometimes wrong"
ADAPTS = "A bank that adapts leaves room for its plant to change"
HINDSIGHT = "The filter's estimate has hindsight, and no guarantee"

REASONS = {
    LOUD: """\
The winner's limits did not hold on the second run. Low limits also find small attacks, so these
rows are not at equal false-alarm rates. They count as lost all the same.""",
    SHORT: """\
The clean run is too short to count false alarms at this rate. A baseline then puts its limit at
about the largest clean score. `calibrate` extrapolates the tail and adds a margin for short data,
which costs sensitivity. A longer clean run narrows that margin.""",
    UNEVEN: """\
We isolate the attack at the winner's size, but miss the goal at a larger size that the search
tried. Our figure is the size from which we meet it again.""",
    MEMORY: """\
The winner's sum has no cap, and its slack was chosen for this case. So it gathers a faint lie for
as long as that lasts, and stays up while a scaled signal crosses zero. It also goes on accusing
long after a lie has ended, which no row measures. Our drift sum is capped so that an alarm clears,
and it shares the false-alarm rate with our other tests.""",
    BUDGET: """\
The winner is a single test that suits this attack, and spends the whole false-alarm rate on it. We
divide the same rate between several statistics of every sensor, so each limit is higher. The
winner's other rows show what it gives up.""",
    WAITING: """\
The baselines may name a sensor at any sample. We do that only on a proof, or when a bank that
adapts sees a gross fault. Other evidence is judged once a window. A proof of a small lie raises
the alarm at once, but [the rule against hopping](method.md#hopping) may keep the name back until
the window's end. A shorter `window` shortens the wait.""",
    BOLD: """\
A calibrated verdict names the sensor that best explains the residuals, and that can be the wrong
one. The winner does so less often; its other rows show how often it names the liar.""",
    ADAPTS: """\
A fitted bank is made to run for months. Its limits stay several times above its recent errors, and
it learns a small or slow change as the plant's own, leaving that to a drift finding, which no row
counts. The winner's limits are frozen at the edge of the first run.""",
    HINDSIGHT: """\
The filter is told in advance which sensors it will name in each window, and promises nothing about
its error. Our estimate is the one given live, with a bound that holds whichever q sensors lie.""",
}
FEW = 2  # false alarms to be expected in the clean run


def reason_for(scores: Scores, measure: str) -> str:
    rival = best(measure, scores.rows[measure])
    if measure in (BLAMED, ERROR):
        return BOLD if measure == BLAMED else HINDSIGHT
    if measure in SIZED and scores.shortfalls[measure].isolated >= GOAL:
        return UNEVEN
    if scores.is_loud(rival):
        return LOUD
    if measure == DELAY:
        return WAITING
    if scores.adapts:
        return ADAPTS
    if scores.clean_windows * scores.target < FEW:
        return SHORT
    return MEMORY if rival in scores.cusums else BUDGET
