"""Parameters for the conformance kit, where a bundled family's fields must fit together."""

from collections.abc import Callable
from typing import Any

from dmcore import Component, hookimpl


@hookimpl
def dmcore_parameters(family: type[Component], dim: int, draw: Callable[[Any], Any]) -> dict[str, Any] | None:
    from dmplugins.strategies import families, marginals

    recipes = families.RECIPES | marginals.RECIPES
    return recipes[family](draw, dim) if family in recipes else None
