"""Validated values, from the service to MQTT topics.

section     the config's `values`
outlet      the topics, and the messages on them
publisher   one plant's values, to one broker
"""
