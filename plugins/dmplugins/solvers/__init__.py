"""Solvers."""

from dmcore import Component, hookimpl
from dmplugins.solvers.minimax import Minimax
from dmplugins.solvers.psg import Psg
from dmplugins.solvers.sa_saa import SaSaa
from dmplugins.solvers.saa_grid import SaaGrid


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [
        Minimax,
        Psg,
        SaaGrid,
        SaSaa,
    ]
