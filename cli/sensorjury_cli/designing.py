"""What `design` prints: its progress, and then what the bank can see."""

from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from sensorjury import Bank, InputError, Model
from sensorjury.hypotheses import count_of, units_of
from sensorjury_cli.coverage import print_coverage
from sensorjury_design import design
from sensorjury_design.assembly import MAX_OBSERVERS, paper_size
from sensorjury_design.plausibility import leaves_ranges_at_once
from sensorjury_design.redundancy import redundancy_of
from sensorjury_design.sizes import sizes_of
from sensorjury_gateway.tables.cells import counted
from sensorjury_service.report.wording import duration

SLOW = 10  # windows to settle


def design_with_progress(model: Model, source: Path, **options: Any) -> Bank:
    console = Console(stderr=True)
    columns = *Progress.get_default_columns()[:2], MofNCompleteColumn()
    with Progress(*columns, console=console) as bar:
        task = bar.add_task("Designing observers", total=None)
        try:
            bank = design(
                model,
                progress=lambda done, total: bar.update(task, completed=done, total=total),
                **options,
            )
        except InputError as error:
            bar.remove_task(task)
            raise InputError(f"{source}: {error}") from None
        if not bank.members:
            bar.remove_task(task)
        return bank


def describe(bank: Bank, calibrating: bool, in_full: bool = False) -> None:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    model = bank.model
    console.print(f"{model.name}: {_what_may_fail(bank)}.")
    console.print(f"The model is in {model.time} time, with a step of {model.sample_time:g} s.")
    console.print(_kind_of(bank))
    if warning := leaves_ranges_at_once(model):
        console.print(f"Warning: {warning}")
    if model.bounds == "estimated" and calibrating:
        return  # the calibration takes the place of the limits below
    console.print(_assumptions_of(bank))

    def span(samples: int) -> str:
        return f"{counted(samples, 'sample')} ({duration(samples * model.sample_time)})"

    redundancy = redundancy_of(bank)
    sizes = sizes_of(bank, redundancy)
    if bank.method == "observers":
        console.print(f"It settles in about {span(sizes.settling)}.")
    if model.bounds == "known":
        console.print(f"It remembers a lie for up to {span(sizes.memory)}, with the window.")
    print_coverage(console, bank, redundancy, sizes, in_full)
    if sizes.ignored_by_pi:
        console.print(
            "Blind spot: The paper's statistic π gives no weight to "
            f"{', '.join(sizes.ignored_by_pi)}. That needs no action: alarms come from the "
            "residual test, which covers every sensor."
        )
    if sizes.settling > max(SLOW * model.window, 500):
        console.print(
            "Blind spot: Settling is slow, and small lies go unseen meanwhile. A tighter "
            "initial_state shortens the first start."
        )


def _what_may_fail(bank: Bank) -> str:
    model, q = bank.model, bank.max_attacked
    sensors, units = counted(len(model.sensors), "sensor"), len(units_of(model))
    if units == len(model.sensors) and not model.free_disturbances:
        return f"{sensors}, of which up to {q} may lie"
    untrusted = [sensor for sensor in model.sensors if not sensor.trusted]
    kinds = {
        "device": len({sensor.device for sensor in untrusted if sensor.device}),
        "single sensor": sum(not sensor.device for sensor in untrusted),
        "disturbance": len(model.free_disturbances),
    }
    listed = " and ".join(counted(count, kind) for kind, count in kinds.items() if count)
    trusted = len(model.sensors) - len(untrusted)
    sensors += f", {trusted} of them trusted" * bool(trusted)
    return f"{sensors}. Of {listed}, up to {q} may be at fault"


def _kind_of(bank: Bank) -> str:
    if bank.groups:
        return (
            f"A grouped bank of {len(bank.groups)} observers. The paper's would have "
            f"{paper_size(len(bank.model.sensors), bank.max_attacked):,}, and is used up to "
            f"{MAX_OBSERVERS}."
        )
    if bank.method == "observers":
        return f"The paper's bank, of {len(bank.observers)} observers."
    hypotheses = f"{count_of(bank.model):,} hypotheses"
    if bank.method == "parity":
        kind = f"A parity bank of {hypotheses}. It checks each sample by itself, with no dynamics."
    else:
        kind = f"A set-membership bank of {hypotheses}. Each follows the state by the equations."
    if bank.observers:
        return f"{kind} The paper's {len(bank.observers)} observers run too, only to give π."
    return f"{kind} The paper's observers do not exist for it, so there is no π."


def _assumptions_of(bank: Bank) -> str:
    model = bank.model
    if model.bounds == "estimated":
        return (
            "The model's bounds are estimated, so nothing below is proved. "
            "Add --calibrate DATA for sharper limits and a measured false-alarm rate."
        )
    if not model.proves:
        return (
            "A `sigma` is no hard bound, so this bank's evidence is only ever calibrated. "
            "What follows holds while the noise stays within the bounds that are derived from it."
        )
    uncertain = any(each.uncertainty for each in (model.parameters or {}).values())
    with_dynamics = bank.method != "parity"
    assumed = {
        "the model's dynamics hold, to within process_noise": with_dynamics,
        "honest readings are within their noise bounds of the model's": True,
        "the plant starts within initial_state": with_dynamics and bool(model.initial_state),
        "each parameter is within its uncertainty": uncertain,
        "states stay in their ranges": any(model.state_ranges) and bank.method != "observers",
        "disturbances stay in their ranges": any(each.range for each in model.disturbances),
        "trusted sensors never lie": any(sensor.trusted for sensor in model.sensors),
        f"at most {counted(bank.max_attacked, 'fault')} within the bank's memory": True,
    }
    return f'"Proved" rests on this: {"; ".join(text for text, so in assumed.items() if so)}.'
