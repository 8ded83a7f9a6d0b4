"""The fitted model's risk beside the historical one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.spelling import at_command_line
from dmcore.interfaces import Marginal, RiskMeasure
from dmcore.interfaces.aggregation import Layer
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.model.model import Model
from dmcore.numerics import expit
from dmcore.workflows.run import run

_SAMPLES = 2048
# A model is meant to reach beyond the data, so it may lie further above them than below.
_BELOW, _ABOVE = 0.2, 0.5
_FEW_BEYOND = 10


@dataclass(frozen=True)
class RiskComparison:
    """The measure of one loss in the data and under the model, and whether the two are far apart.

    They are not `alike`, and so never far, where the model includes losses that the data leave out.
    """

    historical: float
    fitted: float
    far: bool
    alike: bool = True


@dataclass(frozen=True)
class Comparison:
    """Each risk on its own, and the aggregate loss in the worst case with its standard error."""

    risks: dict[str, RiskComparison]
    total: RiskComparison
    stderr: float
    warnings: list[str]


def compare(model: Model, values: Array, totals: Array, complete: Sequence[bool]) -> Comparison:
    """Measure the data, and the model by a short run. `complete` says which risks were recorded in full."""
    measure = model.measure
    risks = {
        risk.name: _compared(measure, column, _alone(measure, marginal), alike=alike)
        for risk, marginal, column, alike in zip(
            model.risks, model.marginals, values.T, complete, strict=True
        )
    }
    result = run(model, samples=_SAMPLES, benchmarks=False)
    total = _compared(measure, totals, result.value, alike=all(complete))
    apart = [name for name, risk in risks.items() if risk.far]
    warnings = [
        f"{name}: the fitted {measure.label} is {_beside(risks[name])}. "
        "Check its tail, or choose another marginal."
        for name in apart
    ]
    if total.far and model.dim > 1:
        command = "dmrisk assess" if at_command_line() else "dmcore.assess"
        warnings.append(
            f"The model's {measure.label} is {_beside(total)}. {_cause(model, total, apart)} "
            f"For the worst case that the data cannot rule out, use `{command}`."
        )
    if (beyond := len(values) * (1 - measure.focus)) < _FEW_BEYOND - 1e-9:
        warnings.append(f"The historical figures rest on about {beyond:.2g} rows, so they are rough.")
    return Comparison(risks, total, result.stderr, warnings)


def _alone(measure: RiskMeasure, marginal: Marginal) -> float:
    exact = measure.exact(ComonotoneSum([marginal], [Layer()]))
    if exact is not None:
        return exact
    edges = np.linspace(-20, 20, 8001)
    masses = np.diff(expit(edges))
    return measure.value(marginal.quantile(expit((edges[1:] + edges[:-1]) / 2)), masses / masses.sum())


def _compared(measure: RiskMeasure, losses: Array, fitted: float, *, alike: bool) -> RiskComparison:
    historical = measure.value(losses, np.full(len(losses), 1 / len(losses)))
    size = max(abs(historical), abs(historical - float(losses.mean())))
    near = -_BELOW * size <= fitted - historical <= _ABOVE * size
    return RiskComparison(historical, fitted, alike and not near, alike)


def _beside(risk: RiskComparison) -> str:
    side = "above" if risk.fitted > risk.historical else "below"
    return f"{risk.fitted:.4g}, far {side} the historical {risk.historical:.4g}"


def _cause(model: Model, total: RiskComparison, apart: list[str]) -> str:
    if apart:
        return f"The marginals of {', '.join(apart[:10])} differ from the data too."
    if model.dependence.distortion and total.fitted > total.historical:
        return "The marginals agree with the data, but the tail blocks make all risks large at once."
    return "The marginals agree with the data, so look at the copulas."
