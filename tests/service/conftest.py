import pytest

from benchmarks.nats_servers import Nats
from sensorjury_design import Attack, simulate
from tests.service.harness import QuickServer, renamed
from tests.support import program


@pytest.fixture(scope="session")
def story(sine_bank):
    """2,000 samples of the paper's example, in which y3 lies from 500 to 1000."""
    attack = Attack("y3", "uniform", 5.0, start=500, stop=1000)
    return simulate(sine_bank.model, 2000, seed=1, attacks=[attack])


@pytest.fixture(scope="session")
def shared(tmp_path_factory, sine_bank):
    """A server for the tests that leave it whole. Each takes its own `plant`."""
    names = [f"plant {i}" for i in range(110)]
    banks = [renamed(sine_bank, name) for name in names]
    with QuickServer(tmp_path_factory.mktemp("shared"), *banks) as server:
        server.unused = names
        yield server
    assert "Traceback" not in server.log


@pytest.fixture
def plant(shared):
    return shared.unused.pop()


@pytest.fixture(scope="session")
def one_nats(tmp_path_factory):
    with Nats(program("nats-server"), tmp_path_factory.mktemp("nats")) as nats:
        yield nats
