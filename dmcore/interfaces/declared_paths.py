"""The paths of strength that the installed copula families declare."""

from dataclasses import replace

from dmcore.base.arrays import Array
from dmcore.base.errors import brief
from dmcore.interfaces.copula import Copula
from dmcore.interfaces.strength import StrengthPath
from dmcore.plugins.registry import registry


def declared_paths(u: Array) -> list[StrengthPath]:
    """The paths of all installed families for these pseudo-observations, each under a label of its own."""
    paths: dict[str, StrengthPath] = {}
    for family in registry().families(Copula.kind):
        if issubclass(family, Copula) and isinstance(
            vars(family).get("strength_paths"), classmethod | staticmethod
        ):
            for path in family.strength_paths(u):
                if not isinstance(path, StrengthPath):
                    raise family.fault(f"returned {brief(path)} in place of a StrengthPath")
                label = f"{family.name}_{path.label}" if path.label in paths else path.label
                paths[label] = path if label == path.label else replace(path, label=label)
    return list(paths.values())
