"""Copulas."""

from dmcore import Comonotone, Component, DistortedMix, Independence, Reflected, hookimpl
from dmplugins.copulas.clayton import Clayton
from dmplugins.copulas.countermonotone import Countermonotone
from dmplugins.copulas.cuadras_auge import CuadrasAuge
from dmplugins.copulas.empirical import Empirical
from dmplugins.copulas.frank import Frank
from dmplugins.copulas.gaussian import Gaussian
from dmplugins.copulas.grouped_student import GroupedStudent
from dmplugins.copulas.gumbel import Gumbel
from dmplugins.copulas.husler_reiss import HuslerReiss
from dmplugins.copulas.joe import Joe
from dmplugins.copulas.marshall_olkin import MarshallOlkin
from dmplugins.copulas.mixture import Mixture
from dmplugins.copulas.nested import Nested
from dmplugins.copulas.skew_student import SkewStudent
from dmplugins.copulas.student import Student
from dmplugins.copulas.survival import Survival
from dmplugins.copulas.vine import Vine


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [
        Comonotone,
        DistortedMix,
        Independence,
        Reflected,
        Clayton,
        Countermonotone,
        CuadrasAuge,
        Empirical,
        Frank,
        Gaussian,
        GroupedStudent,
        Gumbel,
        HuslerReiss,
        Joe,
        MarshallOlkin,
        Mixture,
        Nested,
        SkewStudent,
        Student,
        Survival,
        Vine,
    ]
