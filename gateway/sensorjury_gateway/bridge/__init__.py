"""`sensorjury bridge`: plant protocols in to the service, and its alarms out.

config, tags             the configuration file
run, check               the running bridge, and `--check`
record, recording_file   `sensorjury record`, and the file that it writes
source, sources          what a source is, and one for each protocol
receiver, live_grid      what a source reports, and the time grid that collects it
sampler, feeding         one sample for each step, and its way to the service
alarms, values           the ways out
broker                   a connection to an MQTT broker
extras, retry, log       optional libraries, trying again, and the one logger
"""
