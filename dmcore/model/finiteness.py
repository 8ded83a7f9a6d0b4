"""Refuses a model whose risk is infinite, before any sampling."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, brief
from dmcore.interfaces import Copula, Marginal
from dmcore.interfaces.aggregation import Layer
from dmcore.interfaces.comonotone import ComonotoneSum, Scaled
from dmcore.interfaces.core_copulas import Independence

if TYPE_CHECKING:
    from dmcore.model.model import Model

_FAR = 2.0**300


def check_finite(model: "Model") -> None:
    """Ask the measure about each tail that the aggregation passes on, and then about all together."""
    typical, measure = np.zeros(model.dim), model.measure

    @cache
    def check(marginal: Marginal, factor: float, gain: bool) -> None:
        scaled = marginal if factor == 1 else Scaled(of=marginal, factor=factor)
        if not gain:
            measure.check(scaled)
        elif scaled.isf(np.array([1e-11]))[0] > 0:
            measure.check_gain(scaled)

    for position, (risk, marginal) in enumerate(zip(model.risks, model.marginals, strict=True)):
        for direction in (1, -1):
            slope = _slope(model, direction * np.eye(1, model.dim, position)[0])
            try:
                if model.aggregation.unbounded(typical, position, direction):
                    check(marginal, direction * (slope if slope > 0 else 1), False)
                elif slope < 0 and measure.offers("check_gain"):
                    check(marginal, -direction * slope, True)
            except InputError as error:
                error.message = f"For the risk {brief(risk.name)}, {error.message}"
                raise error.inside("risks", position, "marginal") from None
    if infinite_together(model) and model.aggregation.increasing(model.dim):
        _refuse_tail_dependence(model)


def infinite_together(model: "Model") -> bool:
    """Whether the measure, though finite for each risk, is infinite when all are large at once."""
    if not model.measure.offers("finite"):
        return False
    slopes = np.array([_slope(model, np.eye(1, model.dim, risk)[0]) for risk in range(model.dim)])
    if not np.isclose(_slope(model, np.sign(slopes)), np.abs(slopes).sum(), atol=0):
        return False
    return not model.measure.finite(ComonotoneSum.of_parts(model.marginals, [Layer(s) for s in slopes]))


def finiteness_notes(model: "Model") -> list[str]:
    """A warning where it depends on the copula whether the answer is finite."""
    alone = isinstance(model.dependence.center, Independence) and not model.dependence.candidates
    if alone or not infinite_together(model):
        return []
    return [
        f"The {model.measure.label} is infinite if the risks move together, and no sample can show that "
        "it is finite under this dependence. Cap the loss with limits, or measure it less severely."
    ]


def _slope(model: "Model", direction: Array) -> float:
    """How fast the loss grows far out in one direction; 0 unless it grows in proportion."""
    with np.errstate(all="ignore"):
        near, far = model.aggregation.total(np.outer([_FAR, 2 * _FAR], direction))
        return float(near / _FAR) if near and abs(far / near - 2) < 1e-9 else 0.0


def _refuse_tail_dependence(model: "Model") -> None:
    """A copula that joins all upper tails is comonotone there with a probability that does not vanish."""
    dependence, top = model.dependence, np.array([1 - 1e-9])
    copulas: dict[str, Copula | None] = {"the copula": dependence.center}
    if (distortion := dependence.distortion) is not None:
        reaching = any(
            all(distortion.inverse(top, region, risk)[0] > 1 - 1e-8 for risk in range(model.dim))
            for region in range(1, len(dependence.probabilities))
        )
        copulas = {f"the candidate {brief(n)}": c for n, c in dependence.candidates.items() if reaching}
    for name, copula in copulas.items():
        if copula and copula.offers("tail_dependence") and (copula.tail_dependence(model.dim)[1] > 0).all():
            names = ", ".join(brief(risk.name) for risk in model.risks[:6]) + ", ..." * (model.dim > 6)
            raise InputError(
                f"The {model.measure.label} is infinite, as {name} makes the risks {names} large together. "
                "Cap the loss with limits, or measure it less severely."
            ).inside("measure")
