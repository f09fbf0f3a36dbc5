"""The `sensorjury` command, and what it prints or plots.

main, commands              the entry point, and each command's options
designing, coverage         what `design` prints
calibrating, fitting        what `design --calibrate` and `fit` do and print
replay, demo                the work of those commands
running                     what `bridge` and `record` share
reading                     the table reader's options and notes
duration_option, patterns   lengths of time, and names with wildcards
outputs                     checks where a command will write
compiling, precompile       the wait for a kernel, and compiling one ahead of need
"""
