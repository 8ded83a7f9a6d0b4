"""Solvers."""

from dmcore import Component, hookimpl
from dmplugins.solvers.minimax import Minimax


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [
        Minimax,
    ]
