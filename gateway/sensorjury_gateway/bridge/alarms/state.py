"""The state file: how far each outlet has got.

Format 1 has `delivered` alone. Format 2 adds `store`, `alerts` and `suppressed`.
"""

import asyncio
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from sensorjury import InputError, document
from sensorjury_gateway.bridge.alarms.alertmanager import Alert
from sensorjury_gateway.bridge.alarms.suppression import Suppression
from sensorjury_gateway.bridge.log import log

NEWEST_FORMAT = 2


class _Versioned(BaseModel):
    format: int


class State(BaseModel):
    """`delivered` has the id of each outlet's last event, in the store whose identity is `store`.

    `alerts` has those that are firing at each Alertmanager. `suppressed` has, for each outlet that
    people read, the plants whose alarms it is not being sent.
    """

    store: str | None = None
    delivered: dict[str, int]
    alerts: dict[str, list[Alert]] = {}
    suppressed: dict[str, dict[str, Suppression]] = {}


class StateFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        # Syncing can take longer than a step, so it has a thread. One keeps the writes in order.
        self._writer = ThreadPoolExecutor(max_workers=1)

    def load(self) -> State | None:
        """The state, which is empty at a first start; None if the file is damaged.

        Raises InputError if it cannot be opened, or is of a newer format.
        """
        try:
            self._path.open("rb").close()
        except FileNotFoundError:
            return State(delivered={})
        except OSError as error:
            raise InputError(f"{self._path}: cannot be read: {error.strerror}") from None
        try:
            if document.load(_Versioned, self._path).format <= NEWEST_FORMAT:
                return document.load(State, self._path)
        except InputError:
            copy = self._path.with_name(f"{self._path.name}.damaged")
            with suppress(OSError):
                shutil.copyfile(self._path, copy)
            log.warning("%s is damaged, so all the service's alarms are sent again", self._path)
            return None
        raise InputError(f"{self._path}: written by a newer sensorjury; upgrade this one")

    async def save(self, state: State) -> None:
        """Raises OSError. A state that needs nothing of format 2 is written in format 1."""
        keys = state.model_dump(mode="json", exclude_defaults=True)
        text = json.dumps({"format": 1 if keys.keys() == {"delivered"} else 2} | keys)
        await asyncio.get_running_loop().run_in_executor(self._writer, self._write, text)

    def _write(self, text: str) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        document.write_text(self._path, f"{text}\n")
