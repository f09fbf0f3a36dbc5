"""Fills numba's cache, so that no test's patience is spent on the compiler."""

import sys

from sensorjury_design import calibrate, simulate
from sensorjury_service.banks import warm_up
from tests.fitted_tank import fitted_bank
from tests.support import example_bank

if __name__ == "__main__":
    bank = example_bank("tank")
    if sys.argv[1] == "proved":
        warm_up([bank, example_bank("vehicle")])
    else:
        _, u, y = simulate(bank.model, 2000)
        warm_up([calibrate(bank, y, u).bank, fitted_bank()])
