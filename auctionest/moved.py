"""Modules that a release had under another name. Importing the old name gives what the new modules hold."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

NEW_NAMES = {
    "common": (),
    "common.curves": ("inference.curves", "results.curves"),
    "common.gpv": ("numerics.cdf", "theory.gpv"),
    "common.line_ups": ("winners.line_ups",),
    "common.outcomes": ("winners.outcomes",),
    "common.tally": ("winners.tally",),
    "common.trials": ("winners.trials",),
    "common.winner_report": ("winners.reporting_checks", "winners.reporting", "winners.revenue"),
    "common.winner_settings": ("winners.settings",),
    "common.winner_simulation": ("winners.simulation",),
    "methods.bce.game": ("methods.bce.programs.game",),
    "methods.bce.obedience": ("methods.bce.programs.obedience",),
    "methods.bce.bounding": ("methods.bce.programs.bounding",),
    "methods.bce.moments": ("methods.bce.programs.moments",),
    "methods.bce.explicit": ("methods.bce.programs.explicit",),
    "methods.bce.distribution_fit": ("methods.bce.programs.distribution_fit",),
    "methods.bce.joint": ("methods.bce.programs.joint",),
    "methods.bce.counterfactual": ("methods.bce.programs.counterfactual",),
    "methods.bce.equilibrium": ("methods.bce.programs.equilibrium",),
    "methods.bce.linear_mean": ("methods.bce.programs.linear_mean",),
    "methods.bce.cutoff": ("methods.bce.regions.cutoff",),
    "methods.bce.finite_sample": ("methods.bce.regions.finite_sample",),
    "methods.bce.nonparametric": ("methods.bce.regions.nonparametric",),
    "methods.bce.parametric": ("methods.bce.regions.parametric",),
    "methods.bce.extensions": (
        "methods.bce.cross_checks",
        "methods.bce.reporting_bidders",
        "methods.bce.reporting_counterfactuals",
    ),
    "methods.bce.strata": ("methods.bce.splitting",),
    "numerics.revenue": ("theory.proceeds",),
}
"""Each old module, and the modules that hold its contents."""
_PREFIX = "auctionest."


class _OldNames:
    """Both the finder and the loader. Their base classes are not worth their import."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX) or name.removeprefix(_PREFIX) not in NEW_NAMES:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own, empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        for new_name in NEW_NAMES[module.__name__.removeprefix(_PREFIX)]:
            contents = vars(import_module(_PREFIX + new_name))
            vars(module).update({name: item for name, item in contents.items() if not name.startswith("__")})


def keep_old_names() -> None:
    """Answer for the old names. It comes before Python's own search, which a stale __pycache__ would mislead."""
    sys.meta_path.insert(0, _OldNames())
