"""The proved test: observers whose residuals are held to limits that follow from noise bounds.

schema            what a bank holds for it
constants         the same, as the arrays that the kernel reads
state             what the kernel writes
step              the loop over samples, which calls the next twelve
observers         the observers themselves
residuals         from residuals to conflicts, and from conflicts to isolated sensors
averages          the same test on the means of the residuals
transients        the bound on what start-up, holes and rounding have added to an observer's error
inputs            inputs that are missing
turns             readings that wrap
ranges            a plant that leaves the ranges of its model
restarts          observers that have to start again
forgetting        how past lies are written off
estimate          the trusted estimate
expected_values   what each sensor should have read, at every sample
paper             the paper's statistics π and π_J
test              Python's side, which a monitor calls
offline           what the design package needs, beyond the records below

Importing the package itself loads no compiler.
"""

from sensorjury.proved.schema import (
    AVERAGED,
    Certificate,
    Limits,
    Observer,
    Thresholds,
    groups_fit,
    papers_bank_fits,
    subset_sizes,
)

__all__ = [
    "AVERAGED",
    "Certificate",
    "Limits",
    "Observer",
    "Thresholds",
    "groups_fit",
    "papers_bank_fits",
    "subset_sizes",
]
