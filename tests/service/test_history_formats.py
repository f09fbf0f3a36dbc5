"""History that was stored in format 2 reads as it did then, and goes on."""

import asyncio
import json
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from benchmarks.nats_servers import Nats
from tests.service import stored_stream
from tests.service.harness import QuickServer
from tests.service.keep_history import BANK, PLANT, SAMPLES, fingerprint
from tests.support import program

FORMAT_2 = Path(__file__).parent / "format-2"


@pytest.mark.parametrize("kind", ["data", "stream"])
def test_a_store_of_format_2_opens_whole(tmp_path, kind):
    server = QuickServer(tmp_path, BANK)
    with ExitStack() as stack:
        if kind == "data":
            shutil.copytree(FORMAT_2 / "data", server.data_dir)
        else:
            nats = stack.enter_context(Nats(program("nats-server"), tmp_path / "nats"))
            stream = json.loads((FORMAT_2 / "stream.json").read_text())
            asyncio.run(stored_stream.load(nats.urls, stream))
            server.options += ["--nats", nats.urls]
        stack.enter_context(server)
        assert fingerprint(server) == json.loads((FORMAT_2 / "history.json").read_text())[kind]
        assert server.events(type="alarm")[-1]["state"] == "cleared"
        server.feed(PLANT, [0] * 4)
        assert server.history(PLANT, full=True)["seq"][-2:] == [SAMPLES - 1, SAMPLES]
