"""The offline stage: from a model, or from clean data, to a bank.

assembly, grouping         from a model to a bank, and the sensor sets that get an observer
methods                    parity or set membership, where observers will not do
gains, lmi, riccati        one observer's gains, and the two ways to solve for them
scaling                    the plant in units of its own, for the solvers
certificate, limits        an observer's proof, and the limits that follow from it
thresholds                 the paper's thresholds
verification, enclosures   a bank's proofs, checked again without a solver
plausibility               signs that a model does not say what its writer meant
errors                     why a sound model can still have no bank

redundancy, linearised     what the sensors allow, noise aside
detectability, sizes       how large a lie must be to be caught
trials                     what only a short run of set membership can measure
simulation, integration    a plant run forward

fitting                    from clean data to a model
calibrating                from a bank and clean data to the calibrated test
recording, cleaning        that data, checked and rid of faults
wrapping                   the angles in it
smoothing                  a Kalman smoother over it
"""

from sensorjury_design.assembly import design
from sensorjury_design.calibrating import calibrate
from sensorjury_design.errors import DesignError
from sensorjury_design.fitting import fit
from sensorjury_design.simulation import Attack, simulate
from sensorjury_design.verification import verify

__all__ = ["Attack", "DesignError", "calibrate", "design", "fit", "simulate", "verify"]
