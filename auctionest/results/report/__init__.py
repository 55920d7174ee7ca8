"""A Result in words and tables: for the terminal, a notebook and the HTML report."""

from importlib import import_module


def __getattr__(name: str) -> object:
    """This was once the module that is now `page`."""
    if name != "report_html":
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return import_module(f"{__name__}.page").report_html
