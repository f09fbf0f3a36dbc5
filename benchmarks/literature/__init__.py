"""Eight plants from the literature, simulated apart from the product and judged by it.

plants       their true equations
simulation   runs of them, with the noise inside its bounds or on them
trials       what a monitor says of those runs
"""
