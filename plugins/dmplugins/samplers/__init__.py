"""Importance samplers."""

from dmcore import Component, hookimpl
from dmplugins.samplers.tilted import Tilted


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [
        Tilted,
    ]
