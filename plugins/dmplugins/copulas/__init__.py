"""Copulas."""

from dmcore import Comonotone, Component, Independence, hookimpl
from dmplugins.copulas.clayton import Clayton
from dmplugins.copulas.frank import Frank
from dmplugins.copulas.gaussian import Gaussian
from dmplugins.copulas.gumbel import Gumbel
from dmplugins.copulas.student import Student
from dmplugins.copulas.vine import Vine


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [
        Comonotone,
        Independence,
        Clayton,
        Frank,
        Gaussian,
        Gumbel,
        Student,
        Vine,
    ]
