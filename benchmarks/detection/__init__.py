"""Detection and isolation, beside the methods that a plant would otherwise use.

A `Case` (from `plants` or `recordings`) is clean data to learn from and fresh data to attack.
`lineup` tunes each method on the first, `trials` scores it on the second, and `report` writes up.

attacks                what is injected, and where
case                   what a method must be able to do
monitors               sensorjury's tiers, and the paper's algorithms
baselines, residuals   the other methods
kalman, reference      their Kalman filter, and filterpy's to check it against
scoring, standing      one case from start to finish, and what counts as winning
reasons, plot          why a baseline wins a row, and the picture
"""
