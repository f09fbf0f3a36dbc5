"""Hands each message of a shared socket to its plant's lane, and sends the replies.

Three tasks do that. One reads frames and sorts their messages by plant. One works through all that
has been read, a round at a time. One sends whatever replies there are.

A message joins the round that is under way if its plant's turn is still to come. So none waits for
longer than one round takes.
"""

import asyncio
import time
from collections import defaultdict
from dataclasses import dataclass, field

import msgspec
from fastapi import WebSocket, WebSocketDisconnect

from sensorjury_service.access import Access, check_scope
from sensorjury_service.cooperative import TURN_SECONDS, parse_fairly
from sensorjury_service.fleet import Fleet
from sensorjury_service.refusal import Refusal
from sensorjury_service.settings import MAX_BYTES
from sensorjury_service.shared_socket.frames import (
    Closed,
    Malformed,
    PlantError,
    PlantMessage,
    Reply,
    parse_frame,
)
from sensorjury_service.shared_socket.lane import Lane, Peer
from sensorjury_service.tokens import Grant

# No more is read while the frames that are not answered yet come to this many bytes, where each
# message counts extra. One plant's large batch may wait in its lane without stopping the others.
WAITING_BYTES, BYTES_FOR_A_MESSAGE = 2 * MAX_BYTES, 200
ROUND_BYTES = 2**22  # likewise, of the frames that have not been looked at
REPLIES_IN_A_FRAME = 500
Messages = list[PlantMessage | Malformed]
_encode = msgspec.json.Encoder().encode


@dataclass(slots=True)
class Round:
    """One turn for each plant that has messages."""

    by_plant: defaultdict[str | None, Messages] = field(default_factory=lambda: defaultdict(list))
    size: int = 0  # in bytes, of every frame that may have added to it
    queued: int = 0  # its messages that wait in their lanes


class SharedSocket:
    def __init__(
        self, socket: WebSocket, fleet: Fleet, access: Access, grant: Grant | None
    ) -> None:
        self._socket, self._fleet, self._access, self._grant = socket, fleet, access, grant
        self._lanes: dict[str | None, Lane] = {}  # only of plants that exist, or did
        self._round, self._next_round = Round(), Round()
        self._has_messages = asyncio.Event()
        self._replies: list[Reply] = []
        self._waiting_bytes = 0
        self._is_stalled = False  # by a gateway that does not read its replies
        self._has_replies, self._has_room = asyncio.Event(), asyncio.Event()

    async def serve(self) -> None:
        """Work until the gateway leaves, and then give up its plants."""
        address = ":".join(map(str, self._socket.client or ()))
        token = self._grant.name if self._grant else None
        try:
            async with asyncio.TaskGroup() as tasks:
                self._peer = Peer(self._fleet, address, token, tasks, self._reply)
                for work in (self._read(), self._work(), self._write()):
                    tasks.create_task(work)
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        finally:
            for lane in self._lanes.values():
                lane.leave()

    async def _read(self) -> None:
        """Ends by raising, which stops the other tasks too."""
        turn_ends = 0.0
        while (frame := await self._socket.receive())["type"] == "websocket.receive":
            raw = frame.get("text") or frame.get("bytes") or ""
            try:
                messages = await parse_fairly(parse_frame, raw)
            except Refusal as refusal:
                messages = [Malformed.of(None, refusal)]
            self._sort(messages, len(raw) + BYTES_FOR_A_MESSAGE * len(messages))
            if time.monotonic() > turn_ends:  # a backlog never waits by itself
                turn_ends = await self._next_turn()
            while self._is_full():
                self._has_room.clear()
                await self._has_room.wait()
        raise WebSocketDisconnect

    def _sort(self, messages: Messages, size: int) -> None:
        to_come, later = self._round.by_plant, self._next_round.by_plant
        for message in messages:
            (to_come if message.plant in to_come else later)[message.plant].append(message)
        self._next_round.size += size
        if to_come:
            self._round.size += size
            self._waiting_bytes += size if self._round.queued else 0
        self._has_messages.set()

    def _is_full(self) -> bool:
        too_much = self._next_round.size > ROUND_BYTES or self._waiting_bytes > WAITING_BYTES
        return too_much or self._is_stalled

    async def _work(self) -> None:
        while True:
            await self._has_messages.wait()
            self._has_messages.clear()
            self._round, self._next_round = self._next_round, Round()
            self._has_room.set()
            turn_ends = time.monotonic() + TURN_SECONDS
            for name in list(self._round.by_plant):
                lane, messages = self._lanes.get(name), self._round.by_plant.pop(name)
                if lane and len(messages) > 1 and (replies := lane.answer_together(messages)):
                    self._replies += replies
                    messages = []
                for message in messages:
                    if lane := lane or self._new_lane(message):
                        if reply := lane.answer_at_once(message):
                            self._replies.append(reply)
                        else:
                            self._enqueue(lane, message, self._round)
                    if time.monotonic() > turn_ends:
                        turn_ends = await self._next_turn()
                if time.monotonic() > turn_ends:
                    turn_ends = await self._next_turn()
            self._has_replies.set()

    async def _next_turn(self) -> float:
        """Let others work, and return when to do so again."""
        if len(self._replies) >= REPLIES_IN_A_FRAME / 2:
            self._has_replies.set()
        await asyncio.sleep(0)
        return time.monotonic() + TURN_SECONDS

    def _enqueue(self, lane: Lane, message: PlantMessage | Malformed, round_: Round) -> None:
        """The whole round counts for as long as any of its messages waits in a lane, since their
        own sizes are not known."""

        def answered() -> None:
            round_.queued -= 1
            if not round_.queued:
                self._waiting_bytes -= round_.size
                self._has_room.set()

        if not round_.queued:
            self._waiting_bytes += round_.size
        round_.queued += 1
        lane.enqueue(message, answered)

    def _new_lane(self, message: PlantMessage | Malformed) -> Lane | None:
        """None, with the message answered, unless this gateway may feed such a plant."""
        name = message.plant
        try:
            if isinstance(message, Malformed) and name is None:
                raise message.refusal
            assert name is not None
            if isinstance(message, PlantMessage) and message.type == "close":
                self._replies.append(Closed(name))
                return None
            check_scope(self._grant, name)
            lane = self._lanes[name] = Lane(self._fleet[name].name, self._peer)
            return lane
        except Refusal as refusal:
            self._access.denied += refusal.code == "forbidden"
            self._replies.append(PlantError(name, refusal.code, str(refusal)))
            return None

    def _reply(self, reply: Reply) -> None:
        self._replies.append(reply)
        self._has_replies.set()

    async def _write(self) -> None:
        while True:
            await self._has_replies.wait()
            self._has_replies.clear()
            replies, self._replies = self._replies, []
            self._is_stalled = True  # which the reader sees only if a send has to wait
            for start in range(0, len(replies), REPLIES_IN_A_FRAME):
                text = _encode(replies[start : start + REPLIES_IN_A_FRAME]).decode()
                await self._socket.send_text(text)
            self._is_stalled = False
            self._has_room.set()
