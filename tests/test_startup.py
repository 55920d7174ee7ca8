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
