"""The snapshot format.

    a mark, the format, a CRC-32 of the rest, and the length of the header
    the header, in JSON: the monitor's count and alarm, and the name, dtype and shape of each array
    the arrays, end to end

A test takes the arrays whose names it knows. One that a snapshot lacks keeps the value that it has
in a new monitor, so a new array needs no new format as long as that value is a safe one.
"""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from pydantic import TypeAdapter

from sensorjury import snapshot_format_1
from sensorjury.alarm import AlarmLogic
from sensorjury.arrays import Entry, NamedArrays
from sensorjury.bank import Bank
from sensorjury.errors import SnapshotError
from sensorjury.events import Alarm, Status

FORMAT = 2
_MARK = b"SJSN"
_PREFIX = struct.Struct("<4sHII")  # mark, format, CRC of the rest, length of the header


@dataclass
class Header:
    """A monitor's state outside its tests."""

    bank: str  # its checksum
    sensors: tuple[str, ...]  # and after them the free disturbances
    run: str | None
    next_seq: int
    first_seq: int  # of the open window
    started: bool
    status: Status
    alarm: Alarm | None
    logic: AlarmLogic
    drift: dict[str, float] = field(default_factory=dict)  # the findings, as last reported
    arrays: list[Entry] = field(default_factory=list)  # the last field, filled in by `pack`


_HEADER = TypeAdapter(Header)


def pack(header: Header, memories: Sequence[NamedArrays]) -> bytes:
    text = _HEADER.serializer.to_json(header).rpartition(b',"arrays":')[0]
    listing = b",".join([memory.listing for memory in memories])
    text = b'%b,"arrays":[%b]}' % (text, listing)
    body = b"".join([text, *(memory.buffer.data for memory in memories)])
    return _PREFIX.pack(_MARK, FORMAT, zlib.crc32(body), len(text)) + body


def header_of(snapshot: bytes) -> Header:
    return _unpack(snapshot)[1]


def load(snapshot: bytes, bank: Bank, memories: Sequence[NamedArrays]) -> Header:
    """Fill `memories` from a snapshot of any format that was taken with `bank`."""
    version, header, data = _unpack(snapshot)
    entries = snapshot_format_1.entries(bank) if version == 1 else header.arrays
    if header.bank != bank.checksum or len(data) != sum(entry.size for entry in entries):
        raise SnapshotError("the snapshot was taken with another bank")
    stored = NamedArrays(tuple(entries), np.frombuffer(data, np.uint8)).by_name()
    for memory in memories:
        for name, array in (*memory.by_name().items(), *memory.plain.items()):
            if name in stored and stored[name].shape != array.shape:
                raise SnapshotError(f"the snapshot's array {name} does not fit the bank")
            array[...] = stored.get(name, array)
    return header


def _unpack(snapshot: bytes) -> tuple[int, Header, bytes]:
    """The format, the header, and the arrays' bytes."""
    if len(snapshot) < _PREFIX.size or not snapshot.startswith(_MARK):
        raise SnapshotError("not a snapshot of a monitor")
    _, version, crc, length = _PREFIX.unpack_from(snapshot)
    if version > FORMAT:
        raise SnapshotError(f"snapshot format {version} is newer than this release; upgrade")
    body = snapshot[_PREFIX.size :]
    if zlib.crc32(body) != crc or length > len(body):
        raise SnapshotError("the snapshot is truncated or damaged")
    try:
        return version, _HEADER.validate_json(body[:length]), body[length:]
    except ValueError:
        raise SnapshotError("the snapshot's header is damaged") from None
