"""Runs one plant's monitor for as long as this process owns the plant.

We own a plant from the moment that a record of ours follows its last one. The live state then runs
ahead of the store by what has not been committed yet. If a write fails, or another replica's record
gets in first, we drop the live state and close the gateway's socket. Whoever claims the plant next
resumes from the last record, and the gateway resends the rest. The monitor is deterministic, so a
full disk, a crash and a takeover all end in the events that there would have been without them.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress

from sensorjury import Bank, OldSampleError, SampleError
from sensorjury_service.committer import Committer, WriteOutcome
from sensorjury_service.connection import Endable
from sensorjury_service.gateway_slot import GatewaySlot
from sensorjury_service.history.compactor import Compactor
from sensorjury_service.history.recorder import BACKLOG_BYTES, RECORD_BYTES, Recorder, decode_head
from sensorjury_service.live_state import LiveState
from sensorjury_service.messages import Ack, Hello, Measurement
from sensorjury_service.refusal import CLOSE_CODE, Refusal
from sensorjury_service.service_events import GatewayEvent
from sensorjury_service.slices import Slice, slices_of, timed_samples, whole
from sensorjury_service.store import Conflict, Record, Store, StoredRecord, StoreError
from sensorjury_service.stored_state import Gateway, StoredState, decode_state
from sensorjury_service.values import Backlog

# Seconds for which window events may wait to share a write with others. No other event waits.
WINDOWS_COMMIT_DELAY = 0.2
CLAIM_ATTEMPTS = 50
log = logging.getLogger(__name__)


class Plant:
    """`live` is set while we own the plant. `stored` is from the last record, whoever wrote it."""

    def __init__(
        self, bank: Bank, store: Store, committer: Committer, compactor: Compactor, replica: str
    ) -> None:
        self.name, self.bank = bank.model.name, bank
        self.shared = store.shared
        self.live: LiveState | None = None
        self.stored: StoredState | None = None
        self.stored_at = time.monotonic()
        self.backlog = Backlog()
        self._store, self._committer, self._compactor = store, committer, compactor
        self._stored_history = b""
        self._history = Recorder.resume(b"", bank.model, compactor.retention)  # of `live`
        self._replica: str | None = replica
        self._version = 0
        self._lock = asyncio.Lock()  # held by whoever changes the live state, or claims the plant
        self._slot = GatewaySlot()
        self._held_back = False  # whether the gateway must wait for the store or the compactor
        self._being_written: LiveState | None = None
        self._why_not_owned = _moved()

    @property
    def gateway(self) -> Gateway | None:
        return self._slot.gateway

    @property
    def owned(self) -> bool:
        """Whether we have the plant, and the store agrees."""
        return bool(self.live and self.stored and self.stored.owner == self._replica)

    @property
    def mismatched(self) -> bool:
        """Whether the cluster runs this plant with another bank than ours."""
        foreign = self.shared and not self.live
        return foreign and self.stored is not None and self.stored.bank != self.bank.checksum

    @property
    def durable_seq(self) -> int | None:
        if not self.stored:
            return None
        if self.live and self.live.monitor.run != self.stored.monitor_status.run:
            return None
        return _last_seq(self.stored.monitor_status.next_seq)

    async def feed(self, message: Measurement, connection: Endable | None = None) -> Ack:
        """Apply a message. A flush, and a message that came by no socket, wait until durable."""
        if connection and self.feed_at_once(message, connection):
            return Ack(*self.progress())
        async with self._lock:
            if connection and connection.ended:
                raise connection.ended
            live = self.live or await self._claim()
            try:
                if message.y is not None:
                    await self._feed_in_slices(live, message)
            except SampleError as error:
                raise _refusal_of(error) from None
            monitor = live.monitor
            ack = Ack(_last_seq(monitor.next_seq), self.durable_seq, monitor.alarm is not None)
        if message.y is None or not connection:
            if self._committer.is_scheduled(self) or self._being_written or live is not self.live:
                await self.commit()
            ack.durable_seq = ack.seq
        return ack

    def feed_at_once(self, message: Measurement, connection: Endable) -> bool:
        """Apply a message if that is brief and needs no waiting, as is usual. Raises Refusal.

        Returns False, having done nothing, if it is a case for `feed`.
        """
        live = self.live
        if not live or connection.ended or self._lock.locked() or self._held_back:
            return False
        if message.y is None or len(message.y) > live.slice_rows:
            return False
        try:
            self._feed_monitor(live, whole(message, live), message, time.time())
        except SampleError as error:
            raise _refusal_of(error) from None
        return True

    def progress(self) -> tuple[int | None, int | None, bool]:
        """The fields of an acknowledgement, for a plant that has just been fed."""
        assert self.live
        monitor = self.live.monitor
        return _last_seq(monitor.next_seq), self.durable_seq, monitor.alarm is not None

    def count_rejection(self, refusal: Refusal) -> None:
        if self.live and refusal.code not in CLOSE_CODE:
            self.live.service_state.rejected += 1

    async def _feed_in_slices(self, live: LiveState, message: Measurement) -> None:
        now = time.time()
        for part in slices_of(message, live):
            self._feed_monitor(live, part, message, now)
            if self._held_back:
                if self._share_of_a_record(live) >= 1:
                    await self.commit()
                if self._history.backlog > BACKLOG_BYTES:
                    await self._compactor.wait_for(self.name)
                self._held_back = False
            if part.rows_to_come:
                await asyncio.sleep(0)
                if live is not self.live:
                    raise self._why_not_owned

    def _feed_monitor(self, live: LiveState, part: Slice, message: Measurement, now: float) -> None:
        """Give the samples to the monitor, and have the committer store the events that result."""
        if message.seq is None:
            live.expect_unnumbered(now)
        events, validation = live.monitor.validate(
            part.y, part.u, rho=part.rho, seq=part.seq, run=message.run, time=message.time
        )
        fed = timed_samples(part, validation, message, live, now)
        self.backlog.add(fed)
        self._history.add(fed)
        live.count_samples(part.new_samples, part.lost_samples, now)
        for event in events:
            live.add_event(event, now)
        live.note_samples(fed, message.time is not None, now)
        if live.urgent:
            self._history.keep_around(events, live.monitor.next_seq)

        share = self._share_of_a_record(live)
        if live.urgent or share >= 0.5:
            self._committer.schedule(self, 0)
        elif live.pending_events:
            self._committer.schedule(self, WINDOWS_COMMIT_DELAY)
        else:
            self._committer.schedule_samples(self)
        self._held_back = share >= 1 or self._history.backlog > BACKLOG_BYTES

    def _share_of_a_record(self, live: LiveState) -> float:
        """How much waits to be stored, where 1 is as much as a record should hold."""
        events = len(live.pending_events) / live.max_pending
        samples = self._history.pending / RECORD_BYTES
        return events if events > samples else samples

    async def connect(self, connection: Endable, gateway: Gateway) -> Hello:
        """Make `gateway` the plant's one gateway."""
        async with self._lock:
            live = self.live or await self._claim(gateway)
            if self.gateway is not gateway:  # or else the claim has recorded it
                self._slot.close_in_favour_of(gateway)
                self._set_gateway(live, gateway, self.gateway)
                await self.commit()
            if live is not self.live:
                raise self._why_not_owned
            self._slot.connection = connection
            return Hello.of(live.monitor)

    def disconnect(self, gateway: Gateway) -> None:
        if self.gateway is gateway:
            self._slot.clear()
            self.schedule_commit(0)

    async def change(self, action: Callable[[LiveState], None]) -> None:
        """Do something to the live state, claiming the plant if need be, and make it durable."""
        async with self._lock:
            action(live := self.live or await self._claim())
            events = (event for event, _ in live.pending_events)
            self._history.keep_around(events, live.monitor.next_seq)
            await self.commit()

    async def change_bank(self, bank: Bank) -> None:
        """Run the plant with `bank` from now on, whichever bank the cluster had."""
        async with self._lock:
            old, new = self.bank.model, bank.model
            self.bank = bank
            if (old.sensor_names, old.input_names) != (new.sensor_names, new.input_names):
                self._slot.close(Refusal("reloaded", "the plant's sensors or inputs have changed"))
            if self.live:
                self.live.change_bank(bank, time.time())
                self._history.set_model(new)
                await self.commit()
            elif self.mismatched:
                await self._claim(any_bank=True)

    async def claim_if_unowned(self) -> None:
        """Claim a plant that seems to have no owner, unless a new record shows that it has."""
        async with self._lock:
            known = self._version
            await self.refresh()
            if not self.live and self._version == known:
                await self._try_to_claim(None, any_bank=False)

    async def release(self) -> None:
        """Store what is left and let go for good, so that another replica need not wait."""
        async with self._lock:
            reason = Refusal("reloaded", "the plant is no longer served here")
            self._slot.close(reason)
            self._replica = None
            with suppress(Refusal):
                await self.commit()
            self._lose_ownership(reason)

    async def refresh(self) -> None:
        """Read the last record. Raises Refusal if the store fails, and SnapshotError."""
        try:
            if record := await self._store.load(self.name):
                self.on_record_stored(record)
        except StoreError as error:
            raise _unavailable(error) from None

    def on_record_stored(self, record: StoredRecord) -> None:
        """Take note of a stored record. One from another replica ends our ownership."""
        if record.version <= self._version:
            return
        state = decode_state(record.state)
        if self.live and state.owner == self._replica:
            return  # ours, and `finish_write` is about to be called
        decode_head(record.history)  # so that damage is told at the start, and not at a claim
        self._version, self.stored, self.stored_at = record.version, state, time.monotonic()
        self._stored_history = record.history
        if self.live:
            log.info("another replica has taken the plant", extra={"plant": self.name})
            if state.gateway:
                self._slot.close_in_favour_of(state.gateway)
            self._lose_ownership(_moved())

    def schedule_commit(self, delay: float) -> None:
        self._committer.schedule(self, delay)

    async def commit(self) -> None:
        """Wait until all of the live state is durable. Raises Refusal if it was dropped."""
        if not self.live:
            raise self._why_not_owned
        await self._committer.commit(self)

    def begin_write(self) -> Record | None:
        live = self._being_written = self.live
        if not live:
            return None
        state = StoredState(
            bank=self.bank.checksum,
            owner=self._replica,
            gateway=self.gateway,
            monitor_status=live.monitor_status(),
            service_state=live.service_state,
            snapshot=live.monitor.snapshot(),
        )
        events = live.take_events()
        # A shared store keeps each record that has events, and would keep its samples with it.
        history = self._history.take(self._version, keep_tail=not (self.shared and events))
        return Record(self.name, self._version, state.encode(), events, *history)

    def finish_write(self, record: Record, outcome: WriteOutcome) -> Refusal | None:
        written, self._being_written = self._being_written, None
        if not isinstance(outcome, int):
            refusal = _moved() if isinstance(outcome, Conflict) else _unavailable(outcome)
            if written is self.live:
                self._lose_ownership(refusal)
            return refusal
        if outcome > self._version:
            self._version, self.stored = outcome, decode_state(record.state)
            self.stored_at, self._stored_history = time.monotonic(), record.history
        if written is self.live and self._history.stored(record.blocks):
            self._compactor.schedule(self.name, self._history)
        return None

    async def _claim(self, gateway: Gateway | None = None, *, any_bank: bool = False) -> LiveState:
        """Take the plant. A busy owner may write between our read and our write, so we retry."""
        for _ in range(CLAIM_ATTEMPTS):
            await self.refresh()
            try:
                return await self._try_to_claim(gateway, any_bank=any_bank)
            except Refusal as refusal:
                if refusal.code != "moved":
                    raise
        raise _moved()

    async def _try_to_claim(self, gateway: Gateway | None, *, any_bank: bool) -> LiveState:
        """Resume from the last record that we know of, and write the one that follows it."""
        if self._replica is None:
            raise self._why_not_owned
        if self.mismatched and not any_bank:
            raise Refusal(
                "bank_mismatch",
                "this replica's bank is not the one that the cluster runs; give it that bank, "
                "or POST /v1/reload here to make the cluster run this one",
            )
        live = self.live = LiveState.resume(self.bank, self.stored, time.time())
        retention = self._compactor.retention
        self._history = Recorder.resume(self._stored_history, self.bank.model, retention)
        if self.shared and self._stored_history:
            self._history.head.void.append(self._version)
        live.taken_over = self.stored is not None and self.stored.owner != self._replica
        if gateway:
            # Without other replicas, a gateway in the record went with the process before us.
            elsewhere = self.stored.gateway if self.stored and self.shared else None
            self._set_gateway(live, gateway, elsewhere)
        await self.commit()
        return live

    def _set_gateway(self, live: LiveState, gateway: Gateway, previous: Gateway | None) -> None:
        self._slot.gateway = gateway
        if previous and gateway.replaces(previous):
            live.service_state.replacements += 1
            live.add_service_event(
                GatewayEvent, time.time(), "replaced", gateway.address, previous.address
            )

    def _lose_ownership(self, reason: Refusal) -> None:
        self.live, self._why_not_owned = None, reason
        self._slot.close(reason)
        self._committer.fail_waiters(self, reason)


def _last_seq(next_seq: int) -> int | None:
    return next_seq - 1 if next_seq else None


def _refusal_of(error: SampleError) -> Refusal:
    return Refusal("old_seq" if isinstance(error, OldSampleError) else "bad_message", str(error))


def _moved() -> Refusal:
    return Refusal("moved", "another replica has taken the plant; reconnect and resend")


def _unavailable(error: StoreError) -> Refusal:
    return Refusal("unavailable", f"the store is failing ({error}); reconnect and resend")
