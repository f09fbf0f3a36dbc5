"""Detection and isolation, beside the methods that a plant would otherwise use."""

import argparse
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks.detection import report
from benchmarks.detection.lineup import lineup
from benchmarks.detection.plants import PLANTS, simulated
from benchmarks.detection.plot import plot
from benchmarks.detection.recordings import RECORDINGS, recorded
from benchmarks.detection.scoring import Scores, score
from benchmarks.page import IMAGES, PAGE, publish

WINDOWS, EPISODES = 10_000, 24
QUICK_WINDOWS, QUICK_EPISODES = 3000, 12


def measure(name: str, data: Path, quick: bool) -> Scores:
    windows, episodes = (QUICK_WINDOWS, QUICK_EPISODES) if quick else (WINDOWS, EPISODES)
    began = time.process_time()
    with threadpool_limits(1):
        case = simulated(name, windows) if name in PLANTS else recorded(name, data)
        scores = score(case, lineup(case), episodes)
    print(f"{name}: {time.process_time() - began:.0f} s of CPU", file=sys.stderr)
    return scores


def write_pages(results: Sequence[Scores]) -> None:
    summary = report.summary(results)
    print(summary)
    PAGE.with_name("detection.md").write_text(summary, encoding="utf-8")
    PAGE.with_name("detection-tables.md").write_text(report.tables(results), encoding="utf-8")
    publish("detection", report.SECTION)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.detection", description=__doc__)
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder of the recordings")
    parser.add_argument(
        "--case",
        action="append",
        choices=[*PLANTS, *RECORDINGS],
        help="only print this case's tables, and leave the docs alone; may be repeated",
    )
    parser.add_argument("--quick", action="store_true", help="fewer windows and attacks")
    options = parser.parse_args()
    names = options.case or [*PLANTS, *(RECORDINGS if options.data else ())]
    for name in filter(RECORDINGS.__contains__, names):
        if not options.data:
            parser.error(f"{name} is a recording; give its folder with --data")
        for file in RECORDINGS[name].files:
            if not (options.data / file).is_file():
                parser.error(f"no {options.data / file}; docs/detection-tables.md lists the files")

    jobs = (delayed(measure)(name, options.data, options.quick) for name in names)
    results = Parallel(n_jobs=-1 if len(names) > 1 else 1, batch_size=1)(jobs)
    if options.case:
        print(*map(report.case_section, results), report.losses(results), sep="\n\n")
        return
    IMAGES.mkdir(exist_ok=True)
    plot(results).savefig(IMAGES / "detection.png", dpi=110)
    write_pages(results)


if __name__ == "__main__":
    main()
