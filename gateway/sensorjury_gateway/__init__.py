"""Where samples come from: the client of the service, table files and protocol bridges.

client          the Python client of the service
bridge          plant protocols in, and alarms and values out
tables          the reader of data files
history         a running service's history, in place of a file
playback        a recording, played to the service
grid            timed values on a grid of steps
settings, tls   what configuration files share, and outgoing TLS
"""
