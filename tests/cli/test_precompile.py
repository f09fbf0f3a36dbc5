import subprocess

import pytest

from sensorjury_cli import compiling
from sensorjury_cli.precompile import KINDS, is_compiled, precompile


def test_every_kind_of_kernel_can_be_compiled_ahead():
    precompile(KINDS)
    assert all(map(is_compiled, KINDS))


def test_nothing_is_started_for_kernels_that_are_there(monkeypatch):
    precompile(["proved"])
    monkeypatch.setattr(subprocess, "Popen", None)
    with compiling.compiling_ahead("proved") as entered:
        assert entered is None


def test_a_command_that_fails_leaves_no_compiler_running(monkeypatch):
    started, popen = [], subprocess.Popen

    def start(*args, **options):
        started.append(popen(*args, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.setattr(compiling, "is_compiled", lambda _: False)
    with pytest.raises(ValueError), compiling.compiling_ahead("proved"):
        raise ValueError
    assert [process.returncode < 0 for process in started] == [True]
