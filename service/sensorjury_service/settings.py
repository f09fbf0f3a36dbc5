"""What can be chosen about a service, and the limits that cannot."""

from dataclasses import dataclass, field
from pathlib import Path

MAX_BYTES = 4 * 2**20  # of a message
MAX_SAMPLES = 50_000  # in a message
MAX_MESSAGES = 10_000  # in a frame of the socket that plants share
MAX_PAGE = 10_000  # events in an answer
REQUEST_SECONDS = 10.0  # for a request's head to arrive, and between two parts of its body
STALL_SECONDS = 5.0  # for a subscriber to take an event


@dataclass(frozen=True)
class NatsSettings:
    """Where a cluster keeps its records. `copies` is by default 3 if NATS is clustered, or 1."""

    urls: tuple[str, ...] = field(repr=False)  # they may hold a password
    stream: str = "sensorjury"
    copies: int | None = None
    credentials: Path | None = None
    ca: Path | None = None
    cert: Path | None = None
    key: Path | None = None


@dataclass(frozen=True)
class Settings:
    """The options of `sensorjury serve`. `banks` are bank files, or folders of them."""

    banks: tuple[Path, ...]
    host: str = "127.0.0.1"
    port: int = 8000
    data_dir: Path = Path("sensorjury-data")
    tokens: Path | None = None
    allow_anonymous: bool = False
    allowed_hosts: tuple[str, ...] = ()
    tls_cert: Path | None = None
    tls_key: Path | None = None
    silence_after: float = 30.0
    keep_events: int = 50_000
    max_connections: int = 2048  # beyond one for each plant
    max_subscribers: int = 256
    nats: NatsSettings | None = None
    keep_history: float = 14 * 86_400.0  # seconds of samples at full rate; 0 records none
    keep_summaries: float = 400 * 86_400.0
