"""How long the mean residuals of set membership take to settle after a start.

A set is soon as narrow as usual, but its center keeps an error from the first readings. That is
within the noise bounds, so it does not concern the proof. It fades only at the plant's own pace,
and until then it would pass for a bias. So the bank is started afresh at several places in the
clean data. That is a measurement, and no bound.
"""

import numpy as np

from sensorjury import Bank
from sensorjury.arrays import Array
from sensorjury.mean_residuals import MeanComparison, MeanLimits
from sensorjury_design.calibrating.rehearsals import Data, Run

STARTS = 8
FEWEST_QUIET = 8  # windows that must pass unflagged, before a start counts as forgotten
MARGIN = 2  # for the starts that were not tried


def settling_windows(
    bank: Bank, learnt: MeanLimits, data: Data, means: Array, widening: Array
) -> int:
    """The windows after a start that the means should not judge. `means` and `widening` are each
    window's in the unbroken run, and the latter is infinite for one that cannot be judged."""
    comparison, length, longest = MeanComparison(bank.model, learnt), bank.model.window, 0
    for first in np.linspace(0, len(means) / 2, STARTS + 1).astype(int)[1:].tolist():
        sequel = Data(*(each[first * length :] for each in data))
        run, unsettled = Run(bank, sequel), 0
        for age, _ in enumerate(run.verdicts(sequel, len(means) - first)):
            window = first + age
            if age and widening[window] < np.inf:  # the first is `settling` anyway
                usual = comparison.judge(means[window], widening[window]).score
                score = comparison.judge(np.asarray(run.test.residuals()), widening[window]).score
                if score > 1 >= usual:
                    unsettled = age + 1
            if age >= MARGIN * unsettled + FEWEST_QUIET:
                break
        longest = max(longest, unsettled)
    return MARGIN * longest
