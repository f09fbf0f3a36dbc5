"""Months of real plants, with banks that are fitted once and then left alone.

recording   one recording: its training part, its later part, and its labels
scoring     the figures, for any method
product     sensorjury, through its public interface
baselines   leave-one-out regression and auto-associative kernel regression
cases       two recordings that ask a question of their own
leave_out   the adaptive test's constants, chosen without the recording that judges them
plot        the picture in the README
report      the sections of docs/benchmarks.md
"""
