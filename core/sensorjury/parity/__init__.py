"""The parity test, for balances and grids: each sample's readings are held against each other.

terms           a reading as a sum of (a function of parameters) × (an affine form of signals)
intervals       the least and the greatest value of such a function
plant           the readings of all the sensors, as arrays
samples         the rows of a call, in runs that lack the same readings
least_squares   the estimate from some of the sensors
limits          the limits on its residuals, and the bounds on its errors
fits            the estimates that a monitor has needed, kept in bounded memory
state           what the test remembers
estimate        the trusted estimate, and states beyond their ranges
test            from residuals to a verdict; this is what a monitor calls
offline         what the design package needs
checking        the same bounds by another route, for `verify`

It uses no dynamics, and numpy alone. docs/balances.md has the proof.
"""
