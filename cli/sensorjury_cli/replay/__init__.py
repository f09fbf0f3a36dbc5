"""What `replay` does with a recording: runs it, sums it up, and draws it.

run, feeding            the recording's blocks, fed to a monitor
outcome                 its events, summed up
diagnosing, tracing     each incident's diagnosis, and what a report draws
summary, slow_changes   the outcome in words
report                  the outcome as a report
event_lines, values     the files of events and of validated values
"""
