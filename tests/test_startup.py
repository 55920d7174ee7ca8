import os
import subprocess
import sys

import pytest

SESSION = """
import sys
import auctionest
before = list(sys.meta_path)
auctionest.gpv
assert not any("auctionest" in type(finder).__module__ for finder in sys.meta_path if finder not in before)
assert "numpy.f2py.crackfortran" not in sys.modules

import numpy as np
np.testing.assert_equal(1, 1)
from numpy.f2py.crackfortran import crackfortran
from numpy.testing import assert_allclose
"""


def test_numpys_tools_load_late_and_still_work(root):
    subprocess.run([sys.executable, "-c", SESSION], check=True, cwd=root)


@pytest.mark.parametrize("method", ["fpa-winner", "spa-fixedpoint", "moment-eq", "menu"])
def test_a_default_run_does_not_wait_for_scipys_optimizers(cli, root, tmp_path, method):
    cli("simulate", method, "-o", "made")
    job = [method, "-c", tmp_path / "made/config.yaml", "-o", tmp_path / "out", "--no-report"]
    command = [sys.executable, "-X", "importtime", "-m", "auctionest", *job]
    imports = subprocess.run(command, check=True, cwd=root, capture_output=True, text=True).stderr
    assert "scipy.special" in imports
    assert "scipy.optimize" not in imports


SHORTCUTS = """
import dataclasses, inspect
from auctionest.startup import prepare_process
{prepare}

import scipy.special, scipy.stats
for name in [name for name in dir(scipy.special) if not name.startswith("_")]:
    function = getattr(scipy.special, name)
    print(name, type(function), getattr(function, "__name__", ""), getattr(function, "__module__", ""))

@dataclasses.dataclass(frozen=True, order=True)
class Pair:
    first: int
    second: str = "b"

print(Pair(1), inspect.signature(Pair), Pair(1) == Pair(1), Pair(1) == Pair(2), Pair(1) < Pair(2))
print(len(set([Pair(1), Pair(1), Pair(2)])), dataclasses.replace(Pair(1), second="c"))
for change in (lambda pair: setattr(pair, "first", 2), lambda pair: delattr(pair, "first")):
    try:
        change(Pair(1))
    except dataclasses.FrozenInstanceError as error:
        print(error)

import importlib.metadata
print(importlib.metadata.version("scipy"))
"""


def python(root, *arguments):
    return subprocess.run([sys.executable, *arguments], cwd=root, capture_output=True, text=True)


def test_shortcuts_through_the_imports_change_no_behaviour(root):
    plain = python(root, "-c", SHORTCUTS.format(prepare=""))
    quick = python(root, "-c", SHORTCUTS.format(prepare="prepare_process()"))
    assert "cannot delete field" in plain.stdout
    assert quick.stdout == plain.stdout


QUICK_EXIT = """
import atexit, sys, threading, time
from auctionest.startup import run_and_exit

def command():
    sys.stdout = open(1, "w", closefd=False)  # buffered, whatever the environment says
    atexit.register(print, "handler")
    threading.Thread(target=lambda: (time.sleep(0.1), print("thread"))).start()
    sys.exit({status})

run_and_exit(command)
"""


@pytest.mark.parametrize(("status", "expected"), [("0", 0), ("6", 6), ("None", 0), ("'words'", 1)])
def test_a_quick_exit_keeps_the_status_the_output_and_the_handlers(root, status, expected):
    done = python(root, "-c", QUICK_EXIT.format(status=status))
    assert done.returncode == expected
    assert done.stdout.split() == ["thread", "handler"]


@pytest.mark.parametrize("call", ["main()", "runpy.run_module('auctionest', run_name='__main__')"])
def test_a_script_goes_on_after_the_command_and_keeps_its_own_status(root, call):
    lines = [
        "import contextlib, runpy, sys",
        "from auctionest.cli.app import main",
        f"with contextlib.suppress(SystemExit): {call}",
        "sys.exit(9)",
    ]
    done = python(root, "-c", "\n".join(lines), "--version")
    assert done.stdout.startswith("auctionest ")
    assert done.returncode == 9


def test_a_closed_standard_output_stops_nothing(cli, root, tmp_path):
    cli("simulate", "gpv", "-o", "made", "--set", "auctions=200")
    job = ["gpv", "-c", tmp_path / "made/config.yaml", "-o", tmp_path / "out", "--no-report"]
    done = subprocess.run([sys.executable, "-m", "auctionest", *job], cwd=root, preexec_fn=lambda: os.close(1))
    assert done.returncode == 0 and (tmp_path / "out/result.json").exists()
