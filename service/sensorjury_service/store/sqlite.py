"""The store of a single process: one SQLite file, written by one thread and read by another."""

import asyncio
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, Timeout

from sensorjury import InputError
from sensorjury_service.store import (
    Block,
    Callbacks,
    Conflict,
    Query,
    Record,
    StoredEvent,
    StoredRecord,
    StoreError,
    Tier,
)
from sensorjury_service.store.sqlite_identity import Identity

FORMAT = 2
SCHEMA_1 = """
BEGIN;
CREATE TABLE plants (name TEXT PRIMARY KEY, version INTEGER NOT NULL, state BLOB NOT NULL);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, plant TEXT NOT NULL, type TEXT NOT NULL, json TEXT NOT NULL,
    tier TEXT NOT NULL
);
CREATE INDEX events_by_plant ON events (plant);
CREATE INDEX events_by_tier ON events (plant, tier);
CREATE INDEX events_but_windows ON events (id) WHERE type != 'window';
PRAGMA user_version = 1;
COMMIT;
"""
UPGRADE_TO_2 = (
    "ALTER TABLE plants ADD COLUMN history BLOB NOT NULL DEFAULT x''",
    "CREATE TABLE blocks (plant TEXT NOT NULL, name TEXT NOT NULL, data BLOB NOT NULL)",
    "CREATE UNIQUE INDEX blocks_by_name ON blocks (plant, name)",
    "PRAGMA user_version = 2",
)
INSERT_BLOCKS = "INSERT OR REPLACE INTO blocks VALUES {}"
INSERT_PLANTS = (
    "INSERT INTO plants VALUES {} "
    "ON CONFLICT (name) DO UPDATE "
    "SET version = excluded.version, state = excluded.state, history = excluded.history"
)
PRUNE = """
DELETE FROM events WHERE plant = ?1 AND tier = ?2 AND id <= (
    SELECT id FROM events WHERE plant = ?1 AND tier = ?2 ORDER BY id DESC LIMIT 1 OFFSET ?3
)"""
ROWS_TO_A_STATEMENT = 128
T = TypeVar("T")


class SqliteStore:
    """Keeps at least the newest `keep` events of each plant and tier, and up to 5% more."""

    shared = False

    def __init__(self, folder: Path, keep: int) -> None:
        self.failure: str | None = None
        self.identity = ""
        self._identity_saved = False
        self._folder, self._keep = folder, keep
        self._resources = ExitStack()
        self._write_thread = ThreadPoolExecutor(1, "store-writer")
        self._read_thread = ThreadPoolExecutor(1, "store-reader")
        self._until_pruning = Counter[tuple[str, Tier]]()

    async def open(self, replica: str, callbacks: Callbacks) -> int:
        self._callbacks = callbacks
        path = self._folder / "sensorjury.db"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._resources.enter_context(FileLock(self._folder / "lock", timeout=0))
            self._writer = self._connect(path)
            self._prepare(path)
            self._reader = self._connect(path)
        except Timeout:
            raise InputError(
                f"{self._folder}: another sensorjury is using this data folder; "
                "stop it, or choose another with --data-dir"
            ) from None
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"{path}: cannot be opened: {error}; restore a backup, or choose another --data-dir"
            ) from None
        return self._last_id

    async def close(self) -> None:
        self._write_thread.shutdown()
        self._read_thread.shutdown()
        if self._identity_saved:  # once more, so that a backup made meanwhile is known for one
            self._identity_saved = False
            with suppress(sqlite3.Error):
                self._identity.save(self._writer)
        self._resources.close()

    async def load(self, plant: str) -> StoredRecord | None:
        columns = "version, state, history" if self._upgraded else "version, state"
        rows = await self._select(f"SELECT {columns} FROM plants WHERE name = ?", [plant])
        return StoredRecord(*rows[0]) if rows else None

    async def write(self, records: Sequence[Record]) -> Sequence[int | Conflict | StoreError]:
        current = {r.plant: r for r in records if r.follows == self._versions.get(r.plant, 0)}
        events: list[StoredEvent] = []
        tiers: list[Tier] = []
        for record in current.values():
            for event in record.events:
                self._last_id += 1
                events.append(event.numbered(self._last_id, record.plant))
                tiers.append(event.tier)
        try:
            await _run_in(self._write_thread, lambda: self._commit(current.values(), events, tiers))
        except StoreError as error:
            self.failure = str(error)
            return [error] * len(records)
        self.failure = None
        self._versions.update((r.plant, r.follows + 1) for r in current.values())
        if events:
            self._last_published = events[-1].id
            self._callbacks.events_stored(events)
        return [r.follows + 1 if r.plant in current else Conflict() for r in records]

    async def read(self, query: Query) -> list[StoredEvent]:
        source, conditions = "events", ["id > ? AND id <= ?"]
        values: list[str | int] = [query.after, self._last_published]
        if query.plant is not None:
            conditions.append("plant = ?")
            values.append(query.plant)
        if query.types:
            conditions.append(f"type IN ({_placeholders(len(query.types))})")
            values += query.types
            if "window" not in query.types:  # nearly every event is a window
                source += " INDEXED BY events_but_windows"
                conditions.append("type != 'window'")
        rows = await self._select(
            f"SELECT id, plant, type, json FROM {source} WHERE {' AND '.join(conditions)} "
            f"ORDER BY id {'DESC' if query.newest else 'ASC'} LIMIT ?",
            [*values, query.limit],
        )
        return sorted(map(StoredEvent._make, rows))

    async def list_blocks(self, plant: str) -> list[str]:
        if not self._upgraded:
            return []
        # As one row, since each row waits its turn for the interpreter's lock.
        rows = await self._select("SELECT group_concat(name) FROM blocks WHERE plant = ?", [plant])
        return rows[0][0].split(",") if rows[0][0] else []

    async def read_blocks(self, plant: str, names: Sequence[str]) -> list[Block]:
        found: dict[str, bytes] = {}
        for part in _in_parts(names):
            statement = f"SELECT name, data FROM blocks WHERE {_named(len(part))}"
            found.update(await self._select(statement, [plant, *part]))
        return [Block(name, found[name]) for name in names if name in found]

    async def replace_blocks(self, plant: str, new: Sequence[Block], old: Sequence[str]) -> None:
        def replace() -> None:
            with self._writer as database:
                database.execute("BEGIN IMMEDIATE")
                for part in _in_parts(old):  # first, so that the new take their pages
                    database.execute(
                        f"DELETE FROM blocks WHERE {_named(len(part))}", [plant, *part]
                    )
                self._insert(INSERT_BLOCKS, [(plant, *block) for block in new])

        await _run_in(self._write_thread, replace)

    async def ask(self, replica: str, request: bytes) -> bytes | None:
        return None

    def _connect(self, path: Path) -> sqlite3.Connection:
        connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        return self._resources.enter_context(closing(connection))

    def _prepare(self, path: Path) -> None:
        database = self._writer
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > FORMAT:
            raise InputError(f"{path}: format {version} is newer than this release; upgrade it")
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        database.execute("PRAGMA secure_delete = FAST")  # or some builds overwrite each old block
        database.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")
        if not version:
            database.executescript(SCHEMA_1)
        self._upgraded = version == FORMAT
        # The lock makes this process the only writer, so it can keep both of these in memory.
        self._versions: dict[str, int] = dict(database.execute("SELECT name, version FROM plants"))
        last_stored: int = database.execute("SELECT max(id) FROM events").fetchone()[0] or 0
        self._identity = Identity.load(database, path)
        self.identity = self._identity.name
        self._last_id = max(last_stored, self._identity.ids_after)
        self._last_published = self._last_id  # a reader sees no event before it is published

    def _commit(
        self, records: Collection[Record], events: list[StoredEvent], tiers: list[Tier]
    ) -> None:
        with self._writer as database:
            database.execute("BEGIN IMMEDIATE")
            if not self._identity_saved:  # not sooner: a database that we refuse stays untouched
                self._identity.save(database)
            for statement in () if self._upgraded else UPGRADE_TO_2:
                database.execute(statement)
            plants = [(r.plant, r.follows + 1, r.state, r.history) for r in records]
            self._insert(INSERT_PLANTS, plants)
            self._insert(INSERT_BLOCKS, [(r.plant, *block) for r in records for block in r.blocks])
            rows = [(*event, tier) for event, tier in zip(events, tiers, strict=True)]
            self._insert("INSERT INTO events VALUES {}", rows)
            for key, count in Counter((row[1], row[-1]) for row in rows).items():
                self._until_pruning[key] -= count
                if self._until_pruning[key] < 0:
                    self._until_pruning[key] = self._keep // 20
                    database.execute(PRUNE, (*key, self._keep))
        self._identity_saved = self._upgraded = True

    def _insert(self, statement: str, rows: Sequence[Sequence[Any]]) -> None:
        """Many rows to a statement, as each statement waits its turn for the interpreter's lock."""
        for part in _in_parts(rows):
            marks = ",".join([f"({_placeholders(len(part[0]))})"] * len(part))
            self._writer.execute(statement.format(marks), list(chain.from_iterable(part)))

    async def _select(self, statement: str, values: Sequence[Any]) -> list[Any]:
        return await _run_in(
            self._read_thread, lambda: self._reader.execute(statement, values).fetchall()
        )


async def _run_in(thread: ThreadPoolExecutor, work: Callable[[], T]) -> T:
    try:
        return await asyncio.get_running_loop().run_in_executor(thread, work)
    except sqlite3.Error as error:
        raise StoreError(str(error)) from error


def _in_parts(rows: Sequence[T]) -> Iterator[Sequence[T]]:
    for start in range(0, len(rows), ROWS_TO_A_STATEMENT):
        yield rows[start : start + ROWS_TO_A_STATEMENT]


def _named(count: int) -> str:
    return f"plant = ? AND name IN ({_placeholders(count)})"


def _placeholders(count: int) -> str:
    return ",".join("?" * count)
