"""The sections of docs/benchmarks.md on the long recordings."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from benchmarks.field import leave_out
from benchmarks.field.leave_out import Results, Setting
from benchmarks.field.scoring import Figures, total, worst_in_alarm
from benchmarks.page import table

PRODUCT = "sensorjury"
SHARES = ["Drifting", "Step 5", "Step 10", "Step 20", "Wrong", "Ramp", "Real", "Real wrong"]
TOTALS = ["False", "In alarm", "By default", "Worst", *SHARES]
MOST_CONSTANTS = 6
METHOD = Path(__file__).with_name("method.md")


def section(
    results: Mapping[str, Sequence[Figures]],
    names: Sequence[str],
    cases: Sequence[str],
    catalogue: Mapping[str, Mapping[str, Any]],
) -> str:
    """`results` has each method's figures for the recordings of these `names`."""
    ours = results[PRODUCT]
    introduction = f"""\
## Months on real plants

This measures how a bank that was learnt from data alone behaves when it is left to run for months.
`python -m benchmarks.field --data DIR` runs {len(names)} public recordings, which hold
{total(ours).clean:,.0f} clean windows, all with the same default settings. Those defaults were
developed with these recordings at hand, so this is not a blind test. The columns are explained
under the table."""
    rows = [[name, *cells(figures)] for name, figures in zip(names, ours, strict=True)]
    return "\n\n".join(
        [
            introduction,
            table(["Method", *TOTALS], [[name, *totals(each)] for name, each in results.items()]),
            METHOD.read_text(encoding="utf-8").strip(),
            "These are sensorjury's figures on each recording:",
            table(["Recording", "Clean", "False", "In alarm", "By default", *SHARES], rows),
            *cases,
            _sources(catalogue),
        ]
    )


def leave_out_section(results: Results, fixed: Sequence[Figures]) -> str:
    chosen = leave_out.choices(results, fixed)
    left_out = [results[setting][place] for place, setting in enumerate(chosen)]
    counted = "; ".join(
        f"{setting} for {count} of the recordings"
        for setting, count in Counter(chosen).most_common()
    )
    rows = [["The defaults", *totals(results[Setting()])], ["Left out", *totals(left_out)]]
    return f"""\
### With each recording left out

This shows how much the figures above rest on the exact values of the adaptive test's constants.
`python -m benchmarks.field --data DIR --leave-out` tries each constant lower and higher, one at a
time. It changes times by a factor of {leave_out.TIME_FACTOR:g}, and the rest by a factor of
{leave_out.FACTOR:g}. With the defaults, that makes {len(results)} settings. Each recording is then
judged with the setting that does best on all the other recordings. It is still not a blind test,
since the design and the defaults from which the trials start have seen every recording.

{table(["Setting", *TOTALS], rows)}

The chosen settings were: {counted}.

The setting that does best is the one with the least *loss*, which measures how far it falls short
of these aims. They are named by the columns above.

- There is at most 1 false alarm in 1,000 clean windows.
- *Worst* is at most 5%, *Drifting* 15%, *Wrong* 2% and *Real wrong* 8%.
- *Step 10* is at least 85%, *Ramp* 80% and *Real* 65%.
- On no recording is *Step 10* more than 5 points below that of the bank with fixed limits.

The loss adds up the shortfalls, each as a share of the errors that its aim allows. Beating an aim
lowers the loss, but counts only {leave_out.MARGIN_REWARD:g} times as much. Over all the recordings,
the loss of the defaults is {leave_out.loss(results[Setting()], fixed):.2f}. The table lists the
constants that change it most. Each cell gives the change in the loss, and the value that was tried.

{_weightiest(results, fixed)}"""


def cells(figures: Figures) -> list[str]:
    return [f"{figures.clean:,.0f}", f"{figures.false_alarms:,.0f}", *map(_share, figures[2:])]


def totals(figures: Sequence[Figures]) -> list[str]:
    """Under the headings of TOTALS."""
    _, false, in_alarm, by_default, *rest = cells(total(figures))
    return [false, in_alarm, by_default, _share(worst_in_alarm(figures)), *rest]


def _share(percent: float) -> str:
    return "" if math.isnan(percent) else f"{percent:.1f}"


def _weightiest(results: Results, fixed: Sequence[Figures]) -> str:
    base = leave_out.loss(results[Setting()], fixed)
    changes: dict[str, dict[float, float]] = defaultdict(dict)
    for setting, figures in results.items():
        if setting.constant:
            changes[setting.constant][setting.value] = leave_out.loss(figures, fixed) - base
    ranked = sorted(changes, key=lambda name: -max(map(abs, changes[name].values())))
    rows = [
        [f"`{name}`", *(f"{change:+.2f} at {value:.3g}" for value, change in changes[name].items())]
        for name in ranked[:MOST_CONSTANTS]
    ]
    return table(["Constant", "Lower", "Higher"], rows)


def _sources(catalogue: Mapping[str, Mapping[str, Any]]) -> str:
    names: dict[str, list[str]] = defaultdict(list)
    for name, entry in catalogue.items():
        credit, labels = entry["credit"].rstrip("."), entry["labelled_by"].rstrip(".")
        source = f"{credit}. From {entry['repo']}; licence: {entry['licence']}. Labels: {labels}."
        names[source].append(name)
    lines = [f"- **{', '.join(sharing)}**: {source}" for source, sharing in names.items()]
    return (
        "The recordings are not part of the project. `benchmarks/field/recording.py` describes\n"
        "the files in `DIR`. *Model-labelled* means that a language model chose the labels.\n\n"
        + "\n".join(lines)
    )
