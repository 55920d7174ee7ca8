from importlib import import_module

import pytest

from auctionest.moved import NEW_NAMES
from auctionest.results.curves import add_cdf
from auctionest.theory.gpv import Gpv


@pytest.mark.parametrize("old", NEW_NAMES)
def test_an_old_module_name_still_imports(old):
    assert import_module(f"auctionest.{old}").__name__ == f"auctionest.{old}"


def test_an_old_name_gives_the_same_object():
    assert import_module("auctionest.common.gpv").Gpv is Gpv
    assert import_module("auctionest.common.curves").add_cdf is add_cdf
    with pytest.raises(ModuleNotFoundError):
        import_module("auctionest.common.never_released")
