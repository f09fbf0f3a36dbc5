"""Validated values, from the service to MQTT topics."""
