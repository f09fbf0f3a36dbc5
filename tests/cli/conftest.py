import pytest


@pytest.fixture
def bank_file(tank_bank, tmp_path):
    tank_bank.save(tmp_path / "bank.json")
    return tmp_path / "bank.json"
