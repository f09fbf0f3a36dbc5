"""Follows docs/tutorial.md, and reads the tables in docs/data-files.md."""

import re

import numpy as np

from sensorjury_cli.commands.replay import command
from sensorjury_gateway.tables import read_samples
from tests.following import follow
from tests.support import ROOT, blocks


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow("tutorial.md") == 6
    assert (tmp_path / "export.csv").read_text().startswith(blocks("tutorial.md", "text")[0])


def test_the_example_tables_each_lack_one_reading(tmp_path):
    sensors, missing = ["LT-101", "LT-102", "LT-103", "LT-104"], []
    for table in blocks("data-files.md", "csv"):
        (tmp_path / "table").write_text(table)
        (block,) = read_samples(tmp_path / "table", sensors, ["inflow"], 60).blocks()
        assert block.y[0, 0] == 2.9965
        missing += np.argwhere(np.isnan(block.y)).tolist()
    assert missing == [[1, 1], [0, 2]]


def test_every_option_of_the_reader_is_documented():
    page = (ROOT / "docs" / "data-files.md").read_text(encoding="utf-8").partition("## Options")[2]
    flags = {option.opts[0] for option in command.params if option.name.startswith("table_")}
    assert set(re.findall(r"`(--[a-z-]+)", page)) == flags
