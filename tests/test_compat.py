from importlib import import_module

import pytest

from auctionest._compat import NEW_NAMES
from auctionest.results.report.page import report_html
from auctionest.results.tables import add_cdf
from auctionest.theory.first_order import Gpv


@pytest.mark.parametrize("old", NEW_NAMES)
def test_an_old_module_name_still_imports_and_has_contents(old):
    module = import_module(f"auctionest.{old}")
    assert module.__name__ == f"auctionest.{old}"
    assert bool(module.__all__) == bool(NEW_NAMES[old])


def test_an_old_name_gives_the_same_object():
    assert import_module("auctionest.common.gpv").Gpv is Gpv
    assert import_module("auctionest.common.curves").add_cdf is add_cdf
    assert import_module("auctionest.results.report").report_html is report_html
    with pytest.raises(ModuleNotFoundError):
        import_module("auctionest.common.never_released")
