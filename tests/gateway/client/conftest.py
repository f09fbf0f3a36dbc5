import ssl

import pytest

from sensorjury import Monitor
from sensorjury_design import Attack, simulate
from tests.gateway.live import Certificates
from tests.service.harness import QuickServer, renamed, verdicts


@pytest.fixture(autouse=True)
def no_settings_from_the_environment(monkeypatch):
    for name in ("TOKEN", "TOKEN_FILE", "CA_FILE"):
        monkeypatch.delenv(f"SENSORJURY_{name}", raising=False)


@pytest.fixture(scope="package")
def story(tank_bank):
    """3,000 samples of the tank, in which LT-102 reads high twice, and to the end."""
    attacks = [Attack("LT-102", "bias", 0.5, 400, 900), Attack("LT-102", "bias", 0.5, 2500)]
    return simulate(tank_bank.model, 3000, seed=1, attacks=attacks)


@pytest.fixture(scope="package")
def server(tmp_path_factory, tank_bank):
    """For the tests that leave it whole. Each takes its own `plant`, whose name needs quoting."""
    names = [f"tank #{i} å" for i in range(60)]
    banks = [tank_bank, *(renamed(tank_bank, name) for name in names)]
    with QuickServer(tmp_path_factory.mktemp("server"), *banks) as server:
        server.unused = names
        yield server


@pytest.fixture
def plant(server):
    return server.unused.pop()


@pytest.fixture(scope="package")
def locked(tmp_path_factory, tank_bank):
    """A server of one plant, with tokens and TLS."""
    folder = tmp_path_factory.mktemp("locked")
    Certificates(folder)
    tls = ["--tls-cert", folder / "server.pem", "--tls-key", folder / "server.key"]
    trust = ssl.create_default_context(cafile=folder / "ca.pem")
    with QuickServer(folder, tank_bank, options=tls, tokens=True, verify=trust) as server:
        server.ca_file = folder / "ca.pem"
        yield server


@pytest.fixture
def undisturbed(tank_bank, story):
    """The verdicts of a monitor that is fed the story directly."""

    def of(plant, run):
        return verdicts(Monitor(renamed(tank_bank, plant)).feed(story.y, story.u, seq=0, run=run))

    return of
