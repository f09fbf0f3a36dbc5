"""One file for each protocol. None imports its library until it is used.

modbus, opcua                        Modbus TCP and OPC UA
mqtt, mqtt_payload                   MQTT topics, and finding a value in a message
sparkplug                            Sparkplug B
sparkplug_payload, sparkplug_order   its protobuf, and the order of its messages
"""
