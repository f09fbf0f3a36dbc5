"""How much each image of the Dockerfile holds in packages. It needs a package index, not Docker."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.page import ROOT, publish, table

IMAGES = {"full": "The full image", "serve": "The image for serving"}


class Contents(NamedTuple):
    packages: int
    megabytes: float


def install(image: str, folder: Path) -> Contents:
    """Take the Dockerfile's own steps. An installation that cannot make a token does not count."""
    search = f"{ROOT / '.tools' / 'bin'}{os.pathsep}{os.environ['PATH']}"
    if not shutil.which("uv", path=search):
        raise SystemExit("This needs the uv that `make install` puts in .tools.")
    environment = folder / image
    settings = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {
        "PATH": search,
        "UV_PROJECT_ENVIRONMENT": str(environment),
        "UV_PYTHON": sys.executable,
        "UV_SYSTEM_CERTS": "1",
        "UV_NO_CACHE": "1",
    }
    for command in (
        ["sh", "deploy/install.sh", image],
        ["sh", "deploy/install.sh", "project"],
        [f"{environment}/bin/sensorjury", "token", "viewer", "--tokens", f"{environment}.tokens"],
    ):
        done = subprocess.run(command, cwd=ROOT, env=settings, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
    on_disk = sum(512 * path.lstat().st_blocks for path in environment.rglob("*"))
    return Contents(len(list(environment.glob("lib/*/site-packages/*.dist-info"))), on_disk / 1e6)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        found = {image: install(image, Path(folder)) for image in IMAGES}
    rows = [
        [IMAGES[image], packages, f"{size:.0f} MB", f"{size / found['full'].megabytes:.2f}"]
        for image, (packages, size) in found.items()
    ]
    publish(
        "images",
        f"""## The size of the images

`python -m benchmarks.images` takes the Dockerfile's installation steps in a scratch folder, and
measures what they leave on the disk. An image also holds its base and the compiled kernels.

{table(["Image", "Packages", "Size", "Share of the full image"], rows)}
""",
    )


if __name__ == "__main__":
    main()
