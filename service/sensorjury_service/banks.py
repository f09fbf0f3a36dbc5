"""Finds and reads the bank files, so that one bad file does not hide the others."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from sensorjury import Bank, BankError, Monitor


class BankFiles(NamedTuple):
    """The good banks by their file, and what is wrong with the rest."""

    banks: dict[Path, Bank]
    refused: dict[Path, str]


def read_banks(sources: Iterable[Path]) -> BankFiles:
    """Each source is a bank file, or a folder whose *.json files are banks."""
    files = BankFiles({}, {})
    paths_by_plant: dict[str, Path] = {}
    for source in sources:
        found = sorted(source.glob("[!.]*.json")) if source.is_dir() else [source]
        if not found:
            files.refused[source] = f"{source}: this folder has no bank files (*.json)"
        for path in found:
            try:
                bank = Bank.load(path)
            except BankError as error:
                files.refused[path] = str(error)
                continue
            first = paths_by_plant.setdefault(bank.model.name, path)
            if first == path:
                files.banks[path] = bank
            else:
                files.refused[path] = (
                    f"{path}: the plant '{bank.model.name}' is in {first} too; "
                    "give each model its own name"
                )
    return files


def warm_up(banks: Iterable[Bank]) -> None:
    """Have the kernels compiled now, for every kind of bank, and not while a gateway waits."""
    kinds = {
        (bank.method, bool(bank.members), bool(bank.calibration), bool(bank.adaptation)): bank
        for bank in banks
    }
    for bank in kinds.values():
        monitor = Monitor(bank)
        monitor.feed([0.0] * len(bank.model.sensors))
        monitor.view()
