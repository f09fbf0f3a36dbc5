"""One plant's conversation on a shared socket.

Most messages are answered on the spot. One that must wait, as a flush does for the store, goes into
the lane's queue, and so do the plant's later ones until a task has worked the queue off. So each
plant is answered in order, and none waits for another.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from sensorjury_service.fleet import Fleet
from sensorjury_service.plant import Plant
from sensorjury_service.refusal import CLOSE_CODE, Refusal
from sensorjury_service.shared_socket.frames import (
    Closed,
    Malformed,
    PlantAck,
    PlantError,
    PlantMessage,
    Reply,
)
from sensorjury_service.shared_socket.joining import joined
from sensorjury_service.stored_state import Gateway

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Peer:
    """What the lanes of one socket share. `token` is the token's name."""

    fleet: Fleet
    address: str
    token: str | None
    tasks: asyncio.TaskGroup
    reply: Callable[[Reply], None]


@dataclass(slots=True)
class Opening:
    """A gateway's hold on a plant, from `open` until it ends. The plant takes it for a socket."""

    plant: Plant
    gateway: Gateway
    on_end: Callable[[], None]
    ended: Refusal | None = None

    def end(self, reason: Refusal) -> None:
        if not self.ended:
            self.ended = reason
            self.on_end()


class Lane:
    def __init__(self, name: str, peer: Peer) -> None:
        self._name, self._peer = name, peer
        self._opening: Opening | None = None
        self._queue: deque[tuple[PlantMessage | Malformed, Callable[[], None]]] | None = None

    def answer_at_once(self, message: PlantMessage | Malformed) -> Reply | None:
        """The reply, or None if the message must be queued."""
        opening = self._opening
        if self._queue is not None:
            return None
        if isinstance(message, Malformed):
            return self._refuse(message.refusal)
        if not opening:
            return None
        try:
            if opening.plant.feed_at_once(message, opening):
                return PlantAck(*opening.plant.progress(), self._name)
        except Exception as error:
            return self._refuse(error)
        return None

    def answer_together(self, messages: list[PlantMessage | Malformed]) -> list[Reply] | None:
        """The replies, or None, with nothing applied, if they must be answered one by one."""
        opening = self._opening
        live = opening.plant.live if opening and self._queue is None else None
        batch = joined(messages, live) if live else None
        if not (opening and batch):
            return None
        try:
            if not opening.plant.feed_at_once(batch, opening):
                return None
        except Refusal:
            return None
        except Exception as error:
            return [self._refuse(error)] * len(messages)
        last, durable_seq, alarm = opening.plant.progress()
        assert last is not None
        seqs = range(last + 1 - len(messages), last + 1)
        return [PlantAck(seq, durable_seq, alarm, self._name) for seq in seqs]

    def enqueue(self, message: PlantMessage | Malformed, answered: Callable[[], None]) -> None:
        self._start_working()
        assert self._queue is not None
        self._queue.append((message, answered))

    def leave(self) -> None:
        """Give up the plant, if it is open."""
        opening, self._opening = self._opening, None
        if opening:
            opening.plant.disconnect(opening.gateway)
            reason = opening.ended.code if opening.ended else None
            log.info("gateway left", extra={**self._who(), "reason": reason})

    def _start_working(self) -> None:
        if self._queue is None:
            self._queue = deque()
            work = self._work(self._queue)
            try:
                self._peer.tasks.create_task(work)
            except RuntimeError:  # the socket is closing, and will have every lane leave
                work.close()

    async def _work(
        self, queue: deque[tuple[PlantMessage | Malformed, Callable[[], None]]]
    ) -> None:
        while True:
            if self._opening and self._opening.ended:
                self._peer.reply(self._refuse(self._opening.ended))
            if not queue:
                break
            message, answered = queue.popleft()
            try:
                self._peer.reply(await self._answer(message))
            except Exception as error:
                self._peer.reply(self._refuse(error))
            answered()
            if queue:
                await asyncio.sleep(0)  # a backlog never waits by itself
        self._queue = None

    async def _answer(self, message: PlantMessage | Malformed) -> Reply:
        if isinstance(message, Malformed):
            raise message.refusal
        if message.type == "close":
            self.leave()
            return Closed(self._name)
        if message.type == "open":
            return await self._open(message.gateway or None)
        if not self._opening:
            raise Refusal("not_open", 'the plant is not open here; send "type": "open" first')
        ack = await self._opening.plant.feed(message, self._opening)
        return PlantAck(ack.seq, ack.durable_seq, ack.alarm, self._name)

    async def _open(self, gateway_id: str | None) -> Reply:
        if self._opening:
            raise Refusal("bad_message", "the plant is open on this socket already")
        plant, gateway = self._peer.fleet[self._name], Gateway(self._peer.address, gateway_id)
        opening = self._opening = Opening(plant, gateway, self._start_working)
        hello = await plant.connect(opening, gateway)
        log.info("gateway connected", extra=self._who())
        return hello

    def _refuse(self, error: Exception) -> PlantError:
        """What would end a plant's own socket ends only this lane's hold on its plant."""
        if not isinstance(error, Refusal):
            log.error("a plant has failed", extra=self._who(), exc_info=error)
            error = Refusal("unavailable", "the plant has failed; the service's log says why")
        if self._opening and error.code in CLOSE_CODE:
            error = self._opening.ended = self._opening.ended or error
            self.leave()
        elif self._opening:
            self._opening.plant.count_rejection(error)
        return PlantError(self._name, error.code, str(error))

    def _who(self) -> dict[str, str | None]:
        return {"plant": self._name, "address": self._peer.address, "token": self._peer.token}
