"""One socket that carries the measurements of many plants.

frames.py   its messages, and the parser of a frame
lane.py     one plant's conversation, which waits for nobody else's
joining.py  makes one batch of the samples that a plant has waiting
socket.py   hands each message to its lane, sends the replies, and bounds what waits
"""

from sensorjury_service.shared_socket.frames import last_frame
from sensorjury_service.shared_socket.socket import SharedSocket

__all__ = ["SharedSocket", "last_frame"]
