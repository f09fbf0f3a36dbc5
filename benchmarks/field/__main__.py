"""Months of real plants, beside leave-one-out regression and auto-associative kernel regression."""

import argparse
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks.field import cases, leave_out, report
from benchmarks.field.baselines import KernelRegression, LeaveOneOutRegression, tuned
from benchmarks.field.plot import plot_drift
from benchmarks.field.product import as_fixed, calibrated, calibrated_banks, designed, score_banks
from benchmarks.field.recording import WINDOW, Recording, read_catalogue, read_recording
from benchmarks.field.scoring import Figures, score
from benchmarks.page import IMAGES, publish


def compare(recordings: Sequence[Recording]) -> tuple[dict[str, list[Figures]], list[str]]:
    """Each method's figures, and a paragraph for each of the cases."""
    results: dict[str, list[Figures]] = defaultdict(list)
    paragraphs = []
    for data in recordings:
        print(data.name, file=sys.stderr, flush=True)
        if data.name == cases.VANES:
            paragraphs.append(cases.vanes(data))
        if data.angles:  # the baselines know nothing of angles
            continue
        banks = calibrated_banks(data)
        found = {
            report.PRODUCT: score_banks(data, *banks),
            "sensorjury, `--fixed`": score_banks(data, *map(as_fixed, banks)),
            "Leave-one-out regression": score(data, tuned(LeaveOneOutRegression, data)),
            "Kernel regression": score(data, tuned(KernelRegression, data)),
        }
        for method, figures in found.items():
            results[method].append(figures)
        if data.name == cases.DRIFTING:
            paragraphs.append(cases.drift(data, banks[0]))
    return results, paragraphs


def draw(recordings: Sequence[Recording]) -> None:
    for data in recordings:
        if data.name == cases.DRIFTING:
            bank = calibrated(data, designed(data, WINDOW))
            plot_drift(data, bank).savefig(IMAGES / "drift.png", dpi=130)


def leave_each_out(recordings: Sequence[Recording], jobs: int) -> str:
    prepared = Parallel(jobs, max_nbytes=None)(map(delayed(leave_out.prepare), recordings))
    fixed, results = [each.fixed for each in prepared], leave_out.Results()
    _print_row("Setting", ["Loss", *report.TOTALS])
    for setting, figures in leave_out.try_settings(prepared, jobs):
        results[setting] = figures
        _print_row(str(setting), [f"{leave_out.loss(figures, fixed):.2f}", *report.totals(figures)])
    return report.leave_out_section(results, fixed)


def _print_row(label: str, cells: Sequence[str]) -> None:
    widths = [max(len(heading), 5) + 1 for heading in ["Loss", *report.TOTALS]]
    print(label.ljust(26), *map(str.rjust, cells, widths), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.field", description=__doc__)
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder of long recordings")
    parser.add_argument("--leave-out", action="store_true", help="vary the constants instead")
    parser.add_argument("--jobs", type=int, default=-1, help="processes for --leave-out")
    parser.add_argument("--print", action="store_true", help="leave the docs alone")
    options = parser.parse_args()
    if not options.data:
        print("Without --data, the long recordings are not measured.", file=sys.stderr)
        return
    try:
        catalogue = read_catalogue(options.data)
        recordings = [read_recording(options.data, *each) for each in catalogue.items()]
    except (OSError, ValueError, KeyError) as error:
        parser.error(f"{error!r}; benchmarks/field/recording.py describes the folder")
    scored = [data for data in recordings if not data.angles]
    with threadpool_limits(1):
        if options.leave_out:
            name, markdown = "field-leave-out", leave_each_out(scored, options.jobs)
        else:
            results, paragraphs = compare(recordings)
            names = [data.name for data in scored]
            name, markdown = "field", report.section(results, names, paragraphs, catalogue)
            if not options.print:
                draw(recordings)
    if options.print:
        print(markdown)
    else:
        publish(name, markdown)


if __name__ == "__main__":
    main()
