"""Reads a running service's history in place of a data file.

    address     the URLs that name a plant's history
    source      the requests: the plant, its pages of samples, and its events
    selection   which samples are wanted: spans of time, incidents, and sensors out of service
    download    the samples in a temporary file, each at its step

The table reader then reads that file as it does any other.
"""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from sensorjury_gateway.history.address import HistoryAddress
from sensorjury_gateway.history.download import TIME_COLUMN, Download, download
from sensorjury_gateway.history.source import Access, HistorySource, Layout
from sensorjury_gateway.tables import ReadOptions, Samples, TableError, read_samples
from sensorjury_gateway.tables.files import blaming

__all__ = ["Access", "HistoryAddress", "Layout", "layout_of", "read_with_history"]


def layout_of(url: str, access: Access) -> Layout:
    """The plant at a URL, with the names of its sensors and inputs."""
    return asyncio.run(HistorySource(HistoryAddress.parse(url), access).layout())


def read_with_history(
    files: Sequence[str | Path],
    urls: Sequence[str],
    wanted: tuple[Sequence[str], Sequence[str], float | None],
    options: ReadOptions,
    access: Access,
    *,
    without_incidents: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Samples:
    """As `read_samples`, of some files together with the histories at one or more `urls`.

    `wanted` are its sensors, inputs and sample time.
    Raises TableError, InputError for a malformed URL, and ServiceError if the service refuses.
    """
    sensors, inputs, sample_time = wanted
    with TemporaryDirectory(prefix="sensorjury-") as folder:
        downloads: dict[str, Download] = {}
        for url in urls:
            source = HistorySource(HistoryAddress.parse(url), access)
            path = Path(folder) / f"history-{len(downloads)}.parquet"
            with blaming(url):
                downloading = download(source, path, options, without_incidents, progress)
                downloads[url] = asyncio.run(downloading)
        first = next(iter(downloads.values()))
        alone = len(downloads) == 1 and not files
        if alone:
            options = _for_a_download(options)
        sample_time = sample_time or first.layout.sample_time
        paths = [*files, *(each.path for each in downloads.values())]
        try:
            samples = read_samples(paths, sensors, inputs, sample_time, options)
        except TableError as error:
            raise type(error)(_with_urls(str(error), downloads)) from None
    samples.notes = [
        *(note for each in downloads.values() for note in each.notes),
        *(_with_urls(note, downloads) for note in samples.notes),
    ]
    for name in sensors:
        for each in downloads.values():
            if unit := each.layout.units.get(options.columns.get(name, name)):
                samples.units.setdefault(name, unit)
    if alone and sample_time == first.layout.sample_time:
        samples.take_runs(first.runs)
        samples.acceptances = first.acceptances
    return samples


def _for_a_download(options: ReadOptions) -> ReadOptions:
    """Its span is chosen already, and the service took every number in it as a reading."""
    return replace(
        options,
        start=None,
        until=None,
        exclude=(),
        time_column=TIME_COLUMN,
        missing=options.missing or ("none",),
        quality_columns=options.quality_columns or ("none",),
    )


def _with_urls(text: str, downloads: dict[str, Download]) -> str:
    for url, each in downloads.items():
        text = text.replace(str(each.path), url)
    return text
