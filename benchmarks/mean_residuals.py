"""What calibrating adds to a proof by parity or set membership."""

from collections import Counter

from benchmarks.page import EXAMPLES, publish, table
from sensorjury import Bank, Model, Monitor, WindowEvent
from sensorjury.arrays import Array
from sensorjury_design import calibrate, design, simulate

PLANTS = "ieee14", "reactor", "three-tanks", "unicycle"
BIASES = 1.0, 2.0, 4.0  # in noise bounds
CLEAN_WINDOWS, TRIAL_WINDOWS, LEAD = 200, 100, 3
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
    return counts


def rows_of(name: str) -> list[list[str]]:
    model = Model.load(EXAMPLES / f"{name}.yaml")
    clean, trial = CLEAN_WINDOWS * model.window, (LEAD + TRIAL_WINDOWS) * model.window
    _, u, y = simulate(model, clean + trial, seed=1)
    proved = design(model)
    calibrated = calibrate(proved, y[:clean], u[:clean]).bank
    others = [simulate(model, trial, seed=seed) for seed in OTHER_SEEDS]
    groups = {"the sequel": [(y[clean:], u[clean:])], "others": [(r.y, r.u) for r in others]}
    rows = []
    for label, runs in groups.items():
        flags = [window.detected for run in runs for window in windows_of(calibrated, *run)]
        named, total = [], Counter[str]()
        for bias in BIASES:
            before, after = outcomes(proved, runs, bias), outcomes(calibrated, runs, bias)
            shares = (each["named"] / each["windows"] for each in (before, after))
            named.append(" → ".join(f"{share:.0%}" for share in shares))
            total += after
        wrong = f"{total['wrong']} of {total['windows']}"
        rows.append([name, label, f"{sum(flags)} of {len(flags)}", *named, wrong])
    return rows


def main() -> None:
    header = ["Plant", "Runs", "Clean flagged", *(f"Bias of {b:g}" for b in BIASES), "Honest named"]
    publish(
        "mean-residuals",
        f"""
## Calibrating a plant that is given by equations

`python -m benchmarks.mean_residuals` calibrates each plant on {CLEAN_WINDOWS} simulated windows. It
then adds a bias, in noise bounds, to each sensor in turn. The runs are the sequel of the clean one,
and others, whose inputs and uncertain parameters the limits have never seen. Each pair of figures
is the share of windows that name the sensor, by the proof alone and
[with calibration](calibration.md#plants-that-are-given-by-equations). The counts are of windows.

{table(header, [row for plant in PLANTS for row in rows_of(plant)])}
""",
    )


if __name__ == "__main__":
    main()
