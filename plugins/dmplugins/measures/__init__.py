"""Risk measures."""

from dmcore import Component, hookimpl
from dmplugins.measures.avar import Avar


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [
        Avar,
    ]
