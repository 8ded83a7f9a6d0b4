"""Solvers."""

from dmcore import Component, hookimpl
from dmplugins.solvers.frank_wolfe import FrankWolfe
from dmplugins.solvers.minimax import Minimax
from dmplugins.solvers.pattern_search import PatternSearch
from dmplugins.solvers.psg import Psg
from dmplugins.solvers.sa_saa import SaSaa
from dmplugins.solvers.saa_grid import SaaGrid


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [FrankWolfe, Minimax, PatternSearch, Psg, SaaGrid, SaSaa]
