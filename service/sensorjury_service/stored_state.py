"""What a plant's record holds beside its events. This is a stored format: only ever add to it."""

from datetime import datetime

import msgspec
from msgspec import Struct, field

from sensorjury import SnapshotError
from sensorjury.events import Alarm, Names, Status
from sensorjury_service.alarm_handling import AlarmHandling
from sensorjury_service.signal_warnings import ClockWatch, InputWatch

FORMAT = 1
BLIND_WINDOWS = 3


class Gateway(Struct, frozen=True):
    """A connected gateway. `id` is what it calls itself, so that a reconnect can be told apart."""

    address: str
    id: str | None = None

    def replaces(self, other: "Gateway") -> bool:
        return self.id is None or self.id != other.id


class ServiceState(Struct):
    """What the service knows of a plant and the monitor does not."""

    maintenance: Names = ()
    silent: bool = False
    blind_windows: int = 0  # since the last verdict
    last_sample: float = 0.0  # in seconds since 1970, by the service's clock
    alarm_time: datetime | None = None
    isolated: Names = ()  # by the last alarm event
    samples: int = 0
    lost: int = 0
    windows: int = 0
    detections: int = 0
    alarms: int = 0
    replacements: int = 0
    rejected: int = 0
    isolations: dict[str, int] = field(default_factory=dict)
    handling: AlarmHandling | None = None  # None if an earlier release stored this
    unread: Names = ()  # back in service, with no reading since
    drifting: Names = ()  # by the drift events
    weak: Names = ()  # by the last window
    suspects: Names = ()  # likewise
    outside: Names = ()  # likewise
    last_time: float = 0.0  # which the next sample must follow, if it comes with no time
    inputs: InputWatch = field(default_factory=InputWatch)
    clock: ClockWatch = field(default_factory=ClockWatch)

    @property
    def blind(self) -> bool:
        return self.blind_windows >= BLIND_WINDOWS


class MonitorStatus(Struct, frozen=True):
    """Enough of the monitor for a fleet's overview, which then need not restore any."""

    status: Status = "settling"
    run: str | None = None
    next_seq: int = 0
    alarm: Alarm | None = None
    missing: Names = ()
    # Of each sensor, in the model's order. Both are empty unless the bank adapts.
    drift: tuple[float | None, ...] = ()
    sensitivity: tuple[float | None, ...] = ()


class StoredState(Struct):
    """`owner` is the process that wrote this, or None if it has let go of the plant."""

    bank: str
    owner: str | None
    gateway: Gateway | None
    monitor_status: MonitorStatus = field(name="brief")
    service_state: ServiceState = field(name="ledger")
    snapshot: bytes

    def encode(self) -> bytes:
        return bytes([FORMAT]) + msgspec.msgpack.encode(self)


_decode = msgspec.msgpack.Decoder(StoredState).decode


def decode_state(data: bytes) -> StoredState:
    if data[:1] > bytes([FORMAT]):
        raise SnapshotError(f"its format {data[0]} is newer than this release; upgrade sensorjury")
    try:
        return _decode(data[1:])
    except (msgspec.DecodeError, UnicodeError) as error:
        raise SnapshotError(f"it is damaged ({error}); restore a backup") from None
