"""Risk measures."""

from dmcore import Component, hookimpl
from dmplugins.measures.avar import Avar
from dmplugins.measures.entropic import Entropic
from dmplugins.measures.expectile import Expectile
from dmplugins.measures.spectral import Spectral
from dmplugins.measures.var import Var
from dmplugins.solvers.frank_wolfe import FrankWolfe
from dmplugins.solvers.pattern_search import PatternSearch


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [
        Avar,
        Entropic,
        Expectile,
        Spectral,
        Var,
        FrankWolfe,
        PatternSearch,
    ]
