"""Alarms out: the events of the service, sent on to webhooks and MQTT topics.

forwarder            each event to each outlet, in order and at least once
state                how far each outlet has got
suppression          which events people are told of
delivery, outlets    one event to one outlet, and the kinds of outlet
message, plants      an event in words, and what those need to know of its plant
chat, alertmanager   the formats of Slack, Teams and Alertmanager
"""
