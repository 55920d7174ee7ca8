"""`make manual`: run every command in the manual, with those on the real tables in the folder AUCTIONEST_DATA."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import REAL_DATA

ROOT = Path(__file__).parents[1]
REAL_TABLES = ("brazil.csv", "caltrans.csv", "ebay.csv", "indiana.csv", "ocs.csv", "ocs.xlsx", "timber.csv")


def commands_of(page):
    """The arguments of each `auctionest` command in a page's sh blocks, in order."""
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
    lines = [line for block in blocks for line in block.replace("\\\n", " ").splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("auctionest ")]


def needs_real_table(command):
    return any(argument in REAL_TABLES for argument in command)


def follow(page):
    with tempfile.TemporaryDirectory() as folder:
        for name in ("configs", "data"):
            shutil.copytree(ROOT / name, Path(folder, name))
        for name in REAL_TABLES:
            shutil.copy(REAL_DATA / name, folder)
        for command in commands_of(page):
            print(f"{page.name}: auctionest {shlex.join(command)}", flush=True)
            done = subprocess.run([sys.executable, "-m", "auctionest", *command], cwd=folder, capture_output=True)
            if done.returncode:
                sys.exit(done.stderr.decode())


if __name__ == "__main__":
    if lacking := [name for name in REAL_TABLES if not (REAL_DATA / name).exists()]:
        sys.exit(f"{lacking[0]} is absent; set AUCTIONEST_DATA to its folder")
    for page in [ROOT / name for name in sys.argv[1:]] or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        follow(page)
