"""Appendix A.2: the risk under each of four known copulas."""

from dmcli.studies.inverse_gaussian import base_model
from dmcli.studies.setting import Setting, under
from dmcli.studies.table import SAMPLING, Comparison, Row
from dmcore import Model

COPULAS = {
    "Gaussian": "gaussian(0.7)",
    "t": "student(0.7, df=1)",
    "Gumbel": "gumbel(1.7095)",
    "Cuadras-Augé": "cuadras_auge(0.8)",
}
_PAPER = ("8.8405", "9.0755", "9.0728", "9.2205")


def study(setting: Setting) -> Comparison:
    """The values that the appendix calls true."""
    model, samples = appendix_model(), setting.size(2**21, 5e7)
    rows = [
        Row(name, paper, setting.run(under(model, copula), samples), SAMPLING)
        for (name, copula), paper in zip(COPULAS.items(), _PAPER, strict=True)
    ]
    return Comparison("Appendix A.2: the true AV@R 95% under one copula", rows)


def appendix_model() -> Model:
    """The risks of section 3.4. The appendix names no level, but its figures are those of 0.95."""
    return base_model().replace(measure="avar(0.95)")
