"""What calibrating adds to a proof by parity or set membership."""

from collections import Counter

from benchmarks.page import EXAMPLES, publish, table
from sensorjury import Bank, Model, Monitor, WindowEvent
from sensorjury.arrays import Array
from sensorjury_design import calibrate, design, simulate

PLANTS = "ieee14", "reactor", "three-tanks", "unicycle"
BIASES = 1.0, 2.0, 4.0  # in noise bounds
CLEAN_WINDOWS, TRIAL_WINDOWS, LEAD = 100, 40, 2
OTHER_SEEDS = 2, 3


def after_lead(bank: Bank, y: Array, u: Array) -> tuple[bytes, Array, Array]:
    """The snapshot of a monitor that has settled on a run's first windows, and the run's rest."""
    monitor, rows = Monitor(bank, begins_late=True), LEAD * bank.model.window
    monitor.feed(y[:rows], u[:rows])
    return monitor.snapshot(), y[rows:], u[rows:]


def windows_of(bank: Bank, snapshot: bytes, y: Array, u: Array) -> list[WindowEvent]:
    events = Monitor.restore(bank, snapshot).feed(y, u)
    return [event for event in events if isinstance(event, WindowEvent)]


def outcomes(bank: Bank, runs: list[tuple[Array, Array]], bias: float) -> Counter[str]:
    model, counts = bank.model, Counter[str]()
    rows = max(TRIAL_WINDOWS // len(model.sensors), 1) * model.window
    for run in runs:
        snapshot, y, u = after_lead(bank, *run)
        for i, sensor in enumerate(model.sensors):
            biased = y[:rows].copy()
            biased[:, i] += (-1) ** i * bias * sensor.noise
            for window in windows_of(bank, snapshot, biased, u[:rows]):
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
        settled = [after_lead(calibrated, *run) for run in runs]
        flags = [window.detected for run in settled for window in windows_of(calibrated, *run)]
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
