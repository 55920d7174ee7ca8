"""Modules that a release had under another name. Importing the old name gives what the new modules hold."""

import sys
from importlib import import_module
from types import ModuleType

NEW_NAMES = {
    "checks.scale": ("checks.outcomes",),
    "checks.suspects": ("numerics.outlying",),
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
    "methods.ht_bounds.strays": ("methods.ht_bounds.usual_range",),
    "numerics.revenue": ("theory.proceeds",),
    "results.chart": ("results.result",),
    "startup": ("threads",),
}
"""Each old module, and the modules that hold its contents."""


class _OldName(ModuleType):
    """Imports the new modules only when something is asked of it."""

    def __getattr__(self, name: str) -> object:
        new_names = NEW_NAMES[self.__name__.removeprefix("auctionest.")]
        contents: dict[str, object] = {}
        if name == "__all__" or not name.startswith("__"):
            for new_name in new_names:
                contents |= vars(import_module(f"auctionest.{new_name}"))
            contents["__all__"] = [own for own in contents if not own.startswith("_")]
        if name not in contents:
            raise AttributeError(f"module '{self.__name__}' has no attribute '{name}'")
        return contents[name]


def keep_old_names(package: str) -> None:
    """Enter a package's old modules in `sys.modules`, where an import looks first. Its `__init__` calls this."""
    for old_name in NEW_NAMES:
        full_name = f"auctionest.{old_name}"
        parent, _, last = full_name.rpartition(".")
        if parent == package:
            sys.modules[full_name] = _OldName(full_name)
            setattr(sys.modules[package], last, sys.modules[full_name])
            keep_old_names(full_name)
