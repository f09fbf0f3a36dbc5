"""The write-up says what the figures say."""

import math
import sys
from dataclasses import replace

import pytest

from benchmarks import page as benchmarks_page
from benchmarks.detection import __main__ as command
from benchmarks.detection import reasons, report
from benchmarks.detection.plot import plot
from benchmarks.detection.scoring import Scores
from benchmarks.detection.standing import CALIBRATED, CUSUM, ORACLE, PROVED, VOTE, standing
from benchmarks.detection.trials import Shortfall


def row(*figures):
    return dict(zip((PROVED, CALIBRATED, CUSUM, VOTE, ORACLE), figures, strict=True))


SCORES = Scores(
    name="tank",
    about="A tank.",
    unit="noise bounds",
    typical=3,
    target=0.001,
    clean_windows=10_000,
    windows=10_000,
    false_alarms=row(0, 0.001, 0.0015, 0.001, 0.001),
    rows={
        "uniform": row(2, 1, 3, math.inf, 0.1),
        "bias": row(math.inf, 0.6, 0.3, 2, 0.1),
        "freeze": row(1, 0.99, 1, 0.5, 1),
        "honest blamed": row(0, 0, 0.1, 0.2, 0),
    },
    shortfalls={"bias": Shortfall(0.6, 0.4, 0, 0, "LT-103")},
    faint={},
    cusums=[CUSUM],
    from_filterpy=1e-12,
)


@pytest.mark.parametrize(
    ("measure", "ours", "theirs", "outcome"),
    [
        ("bias", 1, 2, "ahead"),
        ("bias", 1.05, 1, "level"),
        ("bias", 1.2, 1, "behind"),
        ("bias", math.inf, 100, "behind"),
        ("bias", math.inf, math.inf, "level"),
        ("freeze", 0.9, 1, "behind"),
        ("freeze", 1, 0.9, "ahead"),
        ("honest blamed", 0.02, 0, "behind"),
        ("state error", 1e-6, 1e-15, "level"),
    ],
)
def test_who_wins_a_row(measure, ours, theirs, outcome):
    assert standing(measure, {CALIBRATED: ours, VOTE: theirs, ORACLE: 0}) == (VOTE, outcome)


def test_a_lost_row_is_shown_with_its_gap_and_its_reason():
    assert "in 2, level in 1 and behind in 1" in " ".join(report.summary([SCORES]).split())
    page = report.tables([SCORES])
    assert f"### {reasons.MEMORY}" in page
    assert "| tank | bias | 0.6 | 0.3 (EKF CUSUM) | ×2.00 | 60% isolated, 40% undetected" in page
    assert "| Bias | never | 0.6 | **0.3** | 2 | 0.1 |" in page
    assert "×2.00" in [text.get_text() for text in plot([SCORES]).axes[0].texts]


def test_the_comparison_fits_on_a_screen_and_its_tables_are_beside_it(monkeypatch, tmp_path):
    for module in (command, benchmarks_page):
        monkeypatch.setattr(module, "PAGE", tmp_path / "benchmarks.md")
    command.write_pages([replace(SCORES, name=f"case {i}") for i in range(14)])
    comparison, tables, section = (
        (tmp_path / name).read_text(encoding="utf-8")
        for name in ("detection.md", "detection-tables.md", "benchmarks.md")
    )
    assert len(comparison.splitlines()) + len(reasons.REASONS) <= 50  # had it every cause of loss
    assert "(detection-tables.md)" in comparison and "(detection.md)" in section
    assert "is generated" in comparison and "is generated" in tables[:200]
    assert tables.count("| Bias | never |") == 14 and "| Bias |" not in comparison + section


def test_a_faint_attack_is_shown_with_its_case():
    faint = replace(SCORES, faint={PROVED: 0.01, CALIBRATED: 0.92})
    assert report.case_section(faint).endswith("| 1.0% | 92.0% |")


def test_a_winner_with_too_many_false_alarms_is_marked():
    loud = replace(SCORES, false_alarms=row(0, 0.001, 0.01, 0.001, 0.001))
    assert "(EKF CUSUM †)" in report.losses([loud]) and reasons.LOUD in report.losses([loud])


def test_a_row_lost_only_at_a_larger_size_says_so():
    uneven = replace(SCORES, shortfalls={"bias": Shortfall(0.98, 0, 0.02, 0, "LT-103")})
    assert reasons.reason_for(uneven, "bias") == reasons.UNEVEN


def test_a_row_lost_by_a_bank_that_adapts_is_not_put_down_to_the_fixed_test():
    assert reasons.reason_for(SCORES, "bias") == reasons.MEMORY
    assert reasons.reason_for(replace(SCORES, adapts=True), "bias") == reasons.ADAPTS


def test_our_own_false_alarms_are_in_the_summary():
    loud = replace(SCORES, false_alarms=row(0, 0.05, 0.001, 0.001, 0.001))
    assert "too many false alarms on tank (5.0% for 0.1%)" in report.summary([loud])
    assert "too many false alarms on" not in report.summary([SCORES])


def test_it_says_when_the_recordings_are_left_out():
    assert "recordings are left out" in report.summary([SCORES])
    assert "left out" not in report.summary([SCORES, replace(SCORES, name="mast")])


def test_one_case_from_the_command_line(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["detection", "--case", "tank+w", "--quick"])
    monkeypatch.setattr(command, "QUICK_EPISODES", 4)
    command.main()
    lines = [line.strip("| ").replace("*", "") for line in capsys.readouterr().out.splitlines()]
    cells = {line.split(" | ")[0]: line.split(" | ")[1:] for line in lines}
    assert cells["False alarms"][0] == "0.00%" and cells["Honest blamed"][0] == "0.0%"
    assert len(cells["Bias"]) == 9 and all(0 < float(size) < 10 for size in cells["Bias"])


def test_a_missing_recording_is_named_before_any_work(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys, "argv", ["detection", "--data", str(tmp_path)])
    with pytest.raises(SystemExit, match="2"):
        command.main()
    assert "mast-train.csv" in capsys.readouterr().err
