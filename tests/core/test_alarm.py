"""The life of an alarm on calibrated evidence, as timelines of windows."""

import pytest

from sensorjury.alarm import AlarmLogic, Coverage
from sensorjury.verdict import Finding, Verdict, combine

WHOLE = Coverage([1.0] * 3, 0.0, True)
WINDOWS = {
    ".": (Finding("ok"), WHOLE),
    "b": (Finding("blind"), Coverage([0.0] * 3, 0.0, True)),
    "h": (Finding("ok"), Coverage([0.0, 1.0, 1.0], 0.0, True)),  # a hole in sensor 0
    "0": (Finding("attack", "calibrated", (0,), (0,)), WHOLE),
    "1": (Finding("attack", "calibrated", (1,), (1,)), WHOLE),
    "2": (Finding("attack", "calibrated", (0, 1), (0, 1)), WHOLE),
    "?": (Finding("attack", "calibrated", (), (0, 1)), WHOLE),
    "P": (Finding("attack", "proved", (0,), (0,)), WHOLE),
}


def story(windows, confirm=2):
    """A letter for what each window did to the alarm: Raised, Changed, cleared (X) or nothing."""
    logic, letters = AlarmLogic(), {"raised": "R", "changed": "C", "cleared": "X", None: "-"}
    return "".join(letters[logic.close_window(*WINDOWS[each], confirm)] for each in windows)


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        ("0.0.0.0.", "--------"),
        ("00..", "-R-X"),
        ("00.0.0.0..", "-R-------X"),
        ("00?0?01010", "-R--------"),
        ("00111", "-R-C-"),
        ("??00", "-R-C"),
        ("00bbbhhh0..", "-R--------X"),
        ("22hhh..", "-R-C--X"),  # sensor 1 is released, while the hole keeps 0 named
        ("P..", "R-X"),
        ("00P0", "-RC-"),
    ],
)
def test_alarms_wait_for_confirmation_and_do_not_flap(windows, expected):
    assert story(windows) == expected


def test_the_windows_to_wait_for_are_a_setting():
    assert (story("0", 1), story("00.000", 3)) == ("R", "-----R")


def test_a_proof_is_not_overruled_and_a_guess_is_not_called_proved():
    def both(first, second):
        return combine(Verdict(first), Verdict(second)).finding

    ok, named, other, proof = (WINDOWS[each][0] for each in ".01P")
    vague_proof = Finding("attack", "proved", (), (0, 1))
    assert both(proof, other) == both(proof, ok) == proof
    assert both(vague_proof, named) == both(ok, named) == both(None, named) == named
    assert both(vague_proof, Finding("attack", "calibrated", (2,), (2,))) == vague_proof
