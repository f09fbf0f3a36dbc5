"""False proofs and the smallest isolated biases, on eight plants from the literature."""

import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.designing import ROUNDS, seconds
from benchmarks.literature.plants import PLANTS, Plant
from benchmarks.literature.simulation import ON_THE_BOUNDS, RUN_LENGTH, Run, simulate
from benchmarks.literature.trials import LARGEST, ONSET, bank_of, smallest_isolated, windows_of
from benchmarks.page import publish, table
from sensorjury import Model

CLEAN_SAMPLES, CLEAN_SEEDS = 600, 2
LIE = 200  # samples
LIE_WITHOUT_DYNAMICS = 100  # each sample is judged alone, so more would add nothing
LEAK = 0.05


def false_alarms(plant: Plant) -> str:
    runs = (
        simulate(plant, CLEAN_SAMPLES, noise, seed)
        for noise in ON_THE_BOUNDS
        for seed in range(CLEAN_SEEDS)
    )
    windows = [window for run in runs for window in windows_of(plant, run)]
    return f"{sum(window.detected for window in windows)} of {len(windows)}"


def smallest_biases(plant: Plant, run: Run) -> str:
    """The sensors that are not trusted, grouped by their bias."""
    by_size: dict[int | None, list[str]] = {}
    for sensor in bank_of(plant.name).model.sensors:
        if not sensor.trusted:
            by_size.setdefault(smallest_isolated(plant, run, sensor.name), []).append(sensor.name)
    sizes = sorted(by_size, key=lambda size: size or LARGEST + 1)
    return "; ".join(f"**{size or 'none'}**: {', '.join(by_size[size])}" for size in sizes)


def row_of(plant: Plant) -> list[str]:
    samples = ONSET + (LIE if plant.derivative else LIE_WITHOUT_DYNAMICS)
    biases = [
        smallest_biases(plant, simulate(plant, samples, noise, 0)) for noise in ("uniform", "signs")
    ]
    method = bank_of(plant.name).method.replace("_", " ")
    return [f"[{plant.name}](../examples/{plant.name}.yaml)", method, false_alarms(plant), *biases]


def leak() -> str:
    plant = PLANTS["three-tanks"]
    runs = (
        simulate(plant, CLEAN_SAMPLES, "uniform", seed, LEAK, ONSET) for seed in range(CLEAN_SEEDS)
    )
    windows = [w for run in runs for w in windows_of(plant, run) if w.first_seq >= ONSET]
    detected, blamed = sum(w.detected for w in windows), sum(bool(w.isolated) for w in windows)
    return (
        f"A leak of {LEAK:.0%} of the first tank's inflow is detected in {detected} of its "
        f"{len(windows)} windows, and a level sensor is\nisolated in {blamed}."
    )


def design_time(model: Model) -> str:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "model.yaml"
        model.replace(max_attacked=None).save(source)
        taken = seconds("-m", "sensorjury_cli", "design", source, "-o", source.with_suffix(".json"))
    baseline = seconds("-c", "import cvxpy")
    return (
        f"With no `max_attacked`, the whole `design` command takes {taken:.1f} s on ieee14, as the "
        f"median of {ROUNDS} runs.\nThat is {taken / baseline:.1f} times as long as a Python that "
        "only imports cvxpy."
    )


def main() -> None:
    threadpool_limits(1)
    header = ["Plant", "Method", "False alarms", "Isolated from, with uniform noise"]
    rows = [row_of(plant) for plant in PLANTS.values()]
    publish(
        "literature",
        f"""
## Plants from the literature

`python -m benchmarks.literature` runs eight of the examples on readings from a second copy of their
equations, which scipy integrates and which shares no code with the product. Each plant starts in a
corner of its initial box, and an uncertain parameter is at an end of its bounds.

False alarms are counted in windows, with all noise on its bounds. Its signs change at random at
each sample, or about every {RUN_LENGTH} samples, or never.

A bias is in whole noise bounds, and lasts for {LIE} samples, or {LIE_WITHOUT_DYNAMICS} in a plant
with no dynamics. The table gives the smallest with which every window after the first isolates the
sensor, or its device, for both signs of the bias in one run. `none` means none up to {LARGEST}.
Noise that keeps its signs can hide a larger bias. The motor's noise bounds are 6.11 standard
deviations, and its evidence is never called proved. A leak could explain a bias on the tanks' L1.

{table([*header, "With noise on its bounds, of random signs"], rows)}

{leak()}

{design_time(bank_of("ieee14").model)}
""",
    )


if __name__ == "__main__":
    main()
