"""Spare imports the work that no run uses.

Two of these lean on private names. Each is tied to the releases that it was tested on, and does nothing on any other.
"""

import dataclasses
import os
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from types import ModuleType
from typing import Any

OTHER_ARRAY_TYPES = "scipy.special._support_alternative_backends"
"""Without SCIPY_ARRAY_API it only adds to SciPy's docstrings, which takes a twelfth as long as importing pandas."""
SCIPY_WITHOUT_THEM = ("1.17.", "1.18.")
"""The releases that are known to give the same functions with a stand-in for that module."""
PYTHONS_WITH_SLOW_DATACLASSES = ((3, 11), (3, 12))
"""These compile each method of a dataclass by itself, which in all takes a sixth as long as importing pandas."""


class OnFirstUse:
    """Finds some modules as Python would, but puts off running them until something in them is used."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in self._names else None
        if spec is not None and spec.loader is not None:
            spec.loader = LazyLoader(spec.loader)
        return spec


class ForNumPyOnly:
    """Both finds and loads a stand-in for OTHER_ARRAY_TYPES."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != OTHER_ARRAY_TYPES or "SCIPY_ARRAY_API" in os.environ:
            return None
        if not sys.modules["scipy"].__version__.startswith(SCIPY_WITHOUT_THEM):
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own, empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        """SciPy takes all its other functions from their own modules too."""
        vars(module)["multigammaln"] = import_module("scipy.special._spfun_stats").multigammaln


def compile_methods_on_first_use() -> None:
    """For dataclasses from now on. Of the six methods of a frozen one, most runs call only `__init__`."""
    if sys.version_info[:2] not in PYTHONS_WITH_SLOW_DATACLASSES:
        return
    compiled = vars(dataclasses)["_create_fn"]

    def put_off(name: str, *source: Any, **options: Any) -> Callable[..., object]:
        made = cache(partial(compiled, name, *source, **options))
        if name == "__init__":  # its signature is read
            return made()

        def method(*arguments: object) -> object:
            return made()(*arguments)

        method.__name__ = name
        return method

    vars(dataclasses)["_create_fn"] = put_off
