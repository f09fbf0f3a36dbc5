"""What calibrating adds to a proof by parity or set membership: `python -m benchmarks.mean_residuals`.

Each plant is calibrated on one simulated run. Biases are added to the sequel of that run, and to runs
with other inputs and other values of the uncertain parameters, which the limits have never seen.
"""

import sys
from collections import Counter
from pathlib import Path

from sensorjury import Bank, Model, Monitor, WindowEvent
from sensorjury.arrays import Array
from sensorjury_design import calibrate, design, simulate

EXAMPLES = Path(__file__).parents[1] / "examples"
PLANTS = "ieee14", "reactor", "three-tanks", "unicycle"
BIASES = 0.5, 1.0, 2.0, 4.0  # in noise bounds
CLEAN_WINDOWS, TRIAL_WINDOWS, LEAD = 200, 200, 3
OTHER_SEEDS = 2, 3


def windows_of(bank: Bank, y: Array, u: Array) -> list[WindowEvent]:
    """Those after the lead. The count begins late, so that the initial state is not assumed."""
    events = Monitor(bank).feed(y, u, seq=bank.model.window, run="trial")
    return [event for event in events if isinstance(event, WindowEvent)][LEAD:]


def outcomes(bank: Bank, runs: list[tuple[Array, Array]], bias: float) -> Counter[str]:
    model, counts = bank.model, Counter[str]()
    rows = (LEAD + TRIAL_WINDOWS // len(model.sensors)) * model.window
    for y, u in runs:
        for i, sensor in enumerate(model.sensors):
            biased = y[:rows].copy()
            biased[LEAD * model.window :, i] += (-1) ** i * bias * sensor.noise
            for window in windows_of(bank, biased, u[:rows]):
                counts["windows"] += 1
                counts["named"] += sensor.name in window.isolated
                counts["wrong"] += bool(window.isolated) and sensor.name not in window.isolated
                counts["omitted"] += bool(window.suspects) and sensor.name not in window.suspects
    return counts


def measure(name: str) -> None:
    model = Model.load(EXAMPLES / f"{name}.yaml")
    clean, trial = CLEAN_WINDOWS * model.window, (LEAD + TRIAL_WINDOWS) * model.window
    _, u, y = simulate(model, clean + trial, seed=1)
    proved = design(model)
    calibrated = calibrate(proved, y[:clean], u[:clean]).bank
    others = [simulate(model, trial, seed=seed) for seed in OTHER_SEEDS]
    groups = {"sequel": [(y[clean:], u[clean:])], "other runs": [(r.y, r.u) for r in others]}
    for label, runs in groups.items():
        flags = [window.detected for run in runs for window in windows_of(calibrated, *run)]
        print(f"{name}, {label}: {sum(flags)} of {len(flags)} clean windows flagged")
        for bias in BIASES:
            before, after = outcomes(proved, runs, bias), outcomes(calibrated, runs, bias)
            total = after["windows"]
            print(
                f"  bias {bias:g}: named in {before['named'] / total:.0%} of {total} windows by "
                f"the proof, and {after['named'] / total:.0%} calibrated; an honest sensor named "
                f"in {after['wrong']}, the faulty one not suspected in {after['omitted']}",
                flush=True,
            )


if __name__ == "__main__":
    for plant in sys.argv[1:] or PLANTS:
        measure(plant)
