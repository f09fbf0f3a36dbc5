import os
import subprocess
import sys

import pytest

from tests.support import ROOT, example_bank

# The matrices here are small, and a pool of BLAS threads for each process only gets in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Compile once, before the workers start."""
    command = [sys.executable, "-m", "sensorjury_cli.precompile"]
    shares = ["proved", "set_membership"], ["calibrated", "adaptive"]
    for job in [subprocess.Popen([*command, *kinds], cwd=ROOT) for kinds in shares]:
        job.wait()


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nTests were skipped, which --no-skips forbids.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def sine_bank():
    return example_bank("two-state-sine")


@pytest.fixture(scope="session")
def joint_bank():
    return example_bank("flexible-joint")


@pytest.fixture(scope="session")
def tank_bank():
    return example_bank("tank")
