"""The set-membership test: for each hypothesis, a set that holds the state if it is true.

A reading that no point of the set could give refutes the hypothesis. Every bound is derived as the
plant runs, from the equations and from the set itself. docs/equations.md has the proofs.

tape         the equations, as arrays of operations
affine       affine arithmetic: a tape's value over a box, as a linear form and an error
flow         one step of the plant, with the integrator's error
zonotopes    the sets
filters      one set at one sample: predict, compare with the readings, and narrow
step         the loop over samples, and the life of the hypotheses
weakness     what the holes of a window have left unwatched
turns        which states are angles
constants    what the kernel reads
state        what the kernel writes
test         Python's side, which a monitor calls
offline      what the design package needs

Importing the package itself loads no compiler.
"""
