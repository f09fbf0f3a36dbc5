"""All the plants of a process: starting, supervising and stopping them, and reloading banks."""

import asyncio
import logging
import re
import secrets
import socket
import time
from collections.abc import Coroutine, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from sensorjury import Bank, BankError, SnapshotError
from sensorjury.events import Record
from sensorjury_service import actions
from sensorjury_service.banks import read_banks, warm_up
from sensorjury_service.committer import Committer
from sensorjury_service.history.compactor import Compactor
from sensorjury_service.history.recorder import Retention
from sensorjury_service.plant import Plant
from sensorjury_service.refusal import Refusal
from sensorjury_service.service_events import ReloadEvent
from sensorjury_service.settings import Settings
from sensorjury_service.store import Callbacks, Store, StoredRecord
from sensorjury_service.subscriptions import Subscriptions
from sensorjury_service.values import ValuesRequest

SUPERVISE_SECONDS = 0.5  # between two looks at every plant
OWNER_TIMEOUT = 15.0  # seconds without a record. An owner writes three times as often.
SILENT_STEPS = 5  # a slow plant is not silent until it has missed this many
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RefusedFile(Record):
    file: str
    message: str


@dataclass(frozen=True)
class Reloaded(Record):
    """The plants that a reload changed, added and removed, and the files that it refused."""

    changed: list[str] = field(default_factory=list)
    added: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    refused: list[RefusedFile] = field(default_factory=list)


class Fleet:
    """The committer must be running for `start`, and until `stop`."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self.store, self.subscriptions = store, Subscriptions(store)
        self.committer = Committer(store, self.subscriptions, self._owns)
        self.compactor = Compactor(store, Retention.of(settings))
        self.plants: dict[str, Plant] = {}
        self.replica = re.sub(r"[^\w-]", "-", f"{socket.gethostname()}-{secrets.token_hex(4)}")
        self.reload_failures, self.last_reload_successful = 0, True
        self.settings = settings
        self._files: dict[str, Path] = {}
        self._reloading = asyncio.Lock()
        self._started = time.time()

    def __getitem__(self, name: str) -> Plant:
        if name not in self.plants:
            raise Refusal("not_found", f"no plant is called '{name}' here")
        return self.plants[name]

    async def start(self) -> None:
        """Raises InputError for a bad bank, or a store that cannot be used."""
        files = read_banks(self.settings.banks)
        if files.refused:
            raise BankError("\n".join(files.refused.values()))
        callbacks = Callbacks(self.committer.publish, self._on_record_stored, self._on_request)
        self.subscriptions.begin(await self.store.open(self.replica, callbacks))
        log.info("starting; the first start takes longer, because it compiles")
        warm_up(files.banks.values())
        try:
            async with asyncio.TaskGroup() as group:
                for path, bank in files.banks.items():
                    group.create_task(self._add(path, bank))
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        self._started = time.time()

    async def stop(self) -> None:
        await asyncio.gather(*(plant.release() for plant in self.plants.values() if plant.live))

    async def supervise(self) -> None:
        """Raise silence alarms, show other replicas that we live, and claim unowned plants."""
        owner_timeout = min(OWNER_TIMEOUT, self.settings.silence_after)
        working_since = time.monotonic()
        while True:
            await asyncio.sleep(SUPERVISE_SECONDS)
            now = time.monotonic()
            if self.store.failure:
                working_since = now  # nobody could write, so the lack of records says nothing
                self.subscriptions.wake()
            claims = []
            for plant in self.plants.values():
                if plant.live:
                    self._check_silence(plant)
                    if plant.shared and now - plant.stored_at > owner_timeout / 3:
                        plant.schedule_commit(0)
                elif not plant.mismatched:
                    has_owner = plant.shared and plant.stored and plant.stored.owner
                    if not has_owner or now - max(plant.stored_at, working_since) > owner_timeout:
                        claims.append(plant.claim_if_unowned())
            await _run_ignoring_refusals(claims)

    async def reload(self) -> Reloaded:
        """Read the bank files again. A plant whose file is refused runs on as it was."""
        async with self._reloading:
            log.info("reloading")
            files = await asyncio.to_thread(read_banks, self.settings.banks)
            await asyncio.to_thread(warm_up, files.banks.values())
            done = Reloaded()
            for path, bank in files.banks.items():
                try:
                    await self._reload_bank(path, bank, done)
                except (Refusal, SnapshotError) as error:
                    files.refused[path] = f"{path}: {error}"
            found = {bank.model.name for bank in files.banks.values()}
            for name in self.plants.keys() - found:
                plant, path = self.plants[name], self._files[name]
                if reason := files.refused.get(path) or files.refused.get(path.parent):
                    await _run_ignoring_refusals(
                        [_report_refused_bank(plant, reason)] if plant.live else []
                    )
                else:
                    del self.plants[name], self._files[name]
                    await plant.release()
                    done.removed.append(name)
            done.refused.extend(RefusedFile(str(path), why) for path, why in files.refused.items())
            self.last_reload_successful = not done.refused
            self.reload_failures += bool(done.refused)
            log.log(logging.ERROR if done.refused else logging.INFO, "reloaded", extra=vars(done))
            return done

    def _owns(self, name: str) -> bool:
        return name in self.plants and self.plants[name].live is not None

    def _on_record_stored(self, plant: str, record: StoredRecord) -> None:
        try:
            if plant in self.plants:
                self.plants[plant].on_record_stored(record)
        except SnapshotError as error:
            log.error("a record cannot be read", extra={"plant": plant, "error": str(error)})

    async def _on_request(self, request: bytes) -> bytes:
        try:
            wanted = msgspec.json.decode(request, type=ValuesRequest)
        except msgspec.ValidationError:
            return await actions.answer(request, self.plants)
        if not self._owns(wanted.plant):
            return b""
        return msgspec.json.encode(await self.plants[wanted.plant].backlog.page(wanted.place))

    async def _add(self, path: Path, bank: Bank) -> None:
        plant = Plant(bank, self.store, self.committer, self.compactor, self.replica)
        self.plants[plant.name], self._files[plant.name] = plant, path
        try:
            await plant.refresh()
            if plant.mismatched:
                log.error("the cluster runs another bank", extra={"plant": plant.name})
            elif not (plant.shared and plant.stored and plant.stored.owner):
                await plant.claim_if_unowned()
        except Refusal:
            pass  # `supervise` will try again
        except SnapshotError as error:
            del self.plants[plant.name], self._files[plant.name]
            raise SnapshotError(f"the stored state of '{plant.name}': {error}") from None

    async def _reload_bank(self, path: Path, bank: Bank, done: Reloaded) -> None:
        name = bank.model.name
        if name not in self.plants:
            await self._add(path, bank)
            done.added.append(name)
        plant, self._files[name] = self.plants[name], path
        if plant.bank.checksum != bank.checksum or plant.mismatched:
            await plant.change_bank(bank)
            done.changed.append(name)

    def _check_silence(self, plant: Plant) -> None:
        assert plant.live
        now = time.time()
        limit = max(self.settings.silence_after, SILENT_STEPS * plant.bank.model.sample_time)
        if now - self._started > limit:  # after a restart, gateways get time to come back
            plant.live.check_silence(limit, now)
        plant.live.check_timers(now)
        if plant.live.urgent:
            plant.schedule_commit(0)


async def _report_refused_bank(plant: Plant, reason: str) -> None:
    details = "refused", plant.bank.checksum, reason
    await plant.change(lambda live: live.add_service_event(ReloadEvent, time.time(), *details))


async def _run_ignoring_refusals(attempts: Iterable[Coroutine[Any, Any, None]]) -> None:
    """Run claims and changes that a failing store or a quicker replica may refuse."""
    for outcome in await asyncio.gather(*attempts, return_exceptions=True):
        if isinstance(outcome, Exception) and not isinstance(outcome, Refusal):
            log.error("a plant cannot be resumed", exc_info=outcome)
