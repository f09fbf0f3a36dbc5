"""The image for serving has only the libraries of the group `serve`, and what they need."""

import json
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.utils import canonicalize_name

from tests.support import ROOT

# Hides the modules that are left out, loads all that serving can load, and runs some commands.
SCRIPT = """
import importlib, json, pkgutil, sys

left_out, commands = json.loads(sys.argv[1])
sys.modules.update(dict.fromkeys(name for name in left_out if name not in sys.modules))
for package in map(importlib.import_module, ["sensorjury", "sensorjury_service"]):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        importlib.import_module(module.name)

from click.testing import CliRunner
from sensorjury_cli.main import main

results = [CliRunner().invoke(main, line.split(), catch_exceptions=False) for line in commands]
print(json.dumps([(result.exit_code, result.output) for result in results]))
"""


def libraries_for_serving():
    locked = tomllib.loads((ROOT / "uv.lock").read_text())["package"]
    project = next(package for package in locked if package["name"] == "sensorjury")
    waiting, found = list(project["dev-dependencies"]["serve"]), {"sensorjury"}
    while waiting:
        needed = waiting.pop()
        found.add(needed["name"])
        for package in (each for each in locked if each["name"] == needed["name"]):
            waiting += package.get("dependencies", [])
            for extra in needed.get("extra", []):
                waiting += package["optional-dependencies"][extra]
    return found


def test_serving_needs_no_other_library_and_the_other_commands_say_what_they_lack(tmp_path):
    libraries = libraries_for_serving()
    left_out = [
        module
        for module, owners in packages_distributions().items()
        if libraries.isdisjoint(map(canonicalize_name, owners))
    ]
    assert {"cvxpy", "clarabel", "scipy", "pyarrow", "python_calamine"} <= set(left_out)
    commands = [
        "--help",
        "token viewer --tokens tokens",
        "serve bank.json",
        "replay bank.json a.csv",
    ]
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, json.dumps([left_out, commands])],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    helped, token, served, replayed = json.loads(done.stdout)
    assert (helped[0], token[0], served[0], replayed[0]) == (0, 0, 2, 2)
    assert "bank.json" in served[1]  # it came as far as looking for its bank
    assert "`replay` needs the package" in replayed[1] and "Use the full image" in replayed[1]
