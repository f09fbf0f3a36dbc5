"""Follows each page of docs/guides in an empty folder."""

import pytest

from tests.following import follow, matches
from tests.support import ROOT

GUIDES = sorted((ROOT / "docs" / "guides").glob("*.md"))


@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
def test_a_guide_prints_what_it_shows(guide, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = guide.read_text(encoding="utf-8").count("\n$ ")
    assert follow(f"guides/{guide.name}") == commands > 0


def test_output_must_match_in_full_except_at_an_ellipsis():
    assert matches("…\nLT-102  0.1… m\n", "note: any\nLT-102 0.148 m\n")
    assert not matches("acknowledged\n", "unacknowledged\n")
    assert not matches("…\nLT-102  0.1… m\n", "LT-102 0.248 m\n")
