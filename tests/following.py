"""Follows a page of the manual as its reader would, and checks what each command prints.

A page may say "Copy [examples/FILE](…) into an empty folder as `NAME`", and "Save this as `NAME`:"
before a fenced block. Its commands are the lines of its `console` blocks that begin with `$`. The
lines below a command are its whole output, in which `…` stands for anything. If there are none,
the command only has to succeed.
"""

import os
import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path
from string import Template

import httpx

from tests.support import CLI, ROOT, blocks, free_port, invoke, program, wait_until

COPY = r"Copy\s+\[(examples/.*?)\]\S+\s+into\s+an\s+empty\s+folder\s+as\s+`(.*?)`"
SAVE = r"Save\s+this\s+as\s+`([^`]*)`:\n\n```\w+\n(.*?)```"
COMMAND = r"^\$ (.*)\n((?:(?!\$ ).*\n)*)"


def follow(page):
    """Works in the current folder, and gives the number of commands that it ran."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    for example, name in re.findall(COPY, text):
        shutil.copy(ROOT / example, name)
    for name, content in re.findall(SAVE, text, re.DOTALL):
        Path(name).write_text(content, encoding="utf-8")

    port = free_port()
    session = "".join(blocks(page, "console")).replace("127.0.0.1:8000", f"127.0.0.1:{port}")
    steps = re.findall(COMMAND, session, re.MULTILINE)
    for tool in ("curl", "jq"):
        if f"{tool} " in session:
            program(tool)
    with ExitStack() as stack:
        terminal = Terminal(port, stack)
        for line, shown in steps:
            printed = terminal.run(line)
            assert not shown or matches(shown, printed), f"$ {line}\n{printed}"
    return len(steps)


def matches(shown, printed):
    """Spaces are ignored, since the width of a column depends on the figures in it."""
    parts = ("".join(part.split()) for part in shown.split("…"))
    return bool(re.fullmatch(".*".join(map(re.escape, parts)), "".join(printed.split())))


class Terminal:
    """Runs `serve` as a process, sensorjury's other commands in this one, and the rest in bash."""

    def __init__(self, port, stack):
        self.port, self.stack, self.variables = port, stack, {}

    def run(self, line):
        if assignment := re.match(r"([A-Z]+)=", line):
            name = assignment[1]
            self.variables[name] = self._shell(f'{line} && printf %s "${name}"')
            return ""
        if not line.startswith("sensorjury "):
            return self._shell(line)
        command, _, output_file = Template(line).substitute(self.variables).partition(" > ")
        arguments = shlex.split(command)[1:]
        if arguments[0] == "serve":
            self._serve(arguments)
            return ""
        result = invoke(*arguments)
        assert result.exit_code == 0, f"$ {line}\n{result.output}"
        if output_file:
            Path(output_file).write_text(result.stdout, encoding="utf-8")
            return result.stderr
        return result.output

    def _shell(self, line):
        done = subprocess.run(
            [program("bash"), "-c", line],
            env={**os.environ, **self.variables, "no_proxy": "127.0.0.1"},
            capture_output=True,
            encoding="utf-8",
            timeout=120,
        )
        assert done.returncode == 0, f"$ {line}\n{done.stdout}{done.stderr}"
        return done.stdout + done.stderr

    def _serve(self, arguments):
        server = subprocess.Popen([*CLI, *arguments, "--port", str(self.port)])
        self.stack.enter_context(server)
        self.stack.callback(server.terminate)
        client = self.stack.enter_context(httpx.Client(trust_env=False))

        def ready():
            assert server.poll() is None, "the service has stopped"
            with suppress(httpx.TransportError):
                return client.get(f"http://127.0.0.1:{self.port}/readyz").is_success

        wait_until(ready, 200)
