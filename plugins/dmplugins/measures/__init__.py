"""Risk measures."""

from dmcore import Centered, Component, Mean, hookimpl
from dmplugins.measures.avar import Avar
from dmplugins.measures.entropic import Entropic
from dmplugins.measures.expectile import Expectile
from dmplugins.measures.spectral import Spectral
from dmplugins.measures.var import Var


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [
        Avar,
        Centered,
        Entropic,
        Expectile,
        Mean,
        Spectral,
        Var,
    ]
