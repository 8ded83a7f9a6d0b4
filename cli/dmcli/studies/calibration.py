"""Appendix A.2: copulas fitted to simulated data, and the choice of alpha_1."""

import numpy as np

from dmcli.studies.setting import Setting, under
from dmcli.studies.table import Comparison, Row
from dmcli.studies.true_values import COPULAS, appendix_model
from dmcore import Array, Copula, DistortedMix, Model
from dmcore.calibration import pseudo_observations
from dmcore.calibration.ranks import split
from dmcore.interfaces.fitting import Recipe, remarks

_ALPHAS = np.arange(5, 26) / 100
_SINGLE = {"Gaussian": "gaussian(method=linear)", "t": "student(method=ml)", "Gumbel": "gumbel(method=ml)"}
# For each size and true copula: the mix at 0.1, the mix at the best alpha_1, that alpha_1, then _SINGLE.
_PAPER = {
    (1000, "Gaussian"): "9.2404 8.7948 0.20 8.8089 8.8132 9.1872",
    (1000, "t"): "9.2879 9.1645 0.12 8.5252 9.0212 9.3263",
    (1000, "Gumbel"): "9.3345 9.0836 0.15 8.5674 8.6768 9.0231",
    (1000, "Cuadras-Augé"): "9.2093 9.2093 0.10 8.9012 9.6490 9.5304",
    (10000, "Gaussian"): "9.1480 8.8558 0.15 8.8574 8.8647 9.2021",
    (10000, "t"): "9.1498 9.0162 0.12 8.6748 9.0564 9.2689",
    (10000, "Gumbel"): "9.2478 9.0541 0.13 8.5548 8.6662 9.0558",
    (10000, "Cuadras-Augé"): "9.2560 9.2560 0.10 8.9677 9.6537 9.5103",
}
_DATA = (
    "The fit is to another random data set. Our error is that of the fitted model's value, not of the fit."
)
_CRITERION = (
    "The data differ, and the paper does not define its best alpha_1. Ours, from 0.05 to 0.25, brings the "
    "mix's AV@R nearest to that under the data's empirical copula."
)


def study(setting: Setting) -> Comparison:
    """The AV@R of a mix of Gaussian copulas and of three single copulas, each fitted to the same data."""
    model, samples, rows = appendix_model(), setting.size(2**15, 1e6), []
    for number, ((size, truth), printed) in enumerate(_PAPER.items()):
        u = pseudo_observations(Copula.create(COPULAS[truth]).sample(size, model.dim, setting.rng(number)))
        x = ranked_losses(model, u)
        mixes = {alpha: setting.run(under(model, _mix(u, x, alpha)), samples) for alpha in _ALPHAS.tolist()}
        empirical = model.measure.value(x.sum(axis=1), np.full(size, 1 / size))
        best = min(mixes, key=lambda alpha: abs(mixes[alpha].value - empirical))
        data, (fixed, best_alpha, chosen, *singles) = f"{size:,} {truth} rows:", printed.split()
        rows += [
            Row(f"{data} mix, alpha_1 = 0.1", fixed, mixes[0.1], _DATA),
            Row(f"{data} mix, best alpha_1", best_alpha, mixes[best], _CRITERION),
            Row(f"{data} best alpha_1", chosen, f"{best:.2f}", _CRITERION),
        ]
        for (name, spec), paper in zip(_SINGLE.items(), singles, strict=True):
            rows.append(
                Row(f"{data} {name} fit", paper, setting.run(under(model, _fit(spec, u)), samples), _DATA)
            )
    return Comparison("Appendix A.2: AV@R 95% under copulas fitted to simulated rows", rows)


def ranked_losses(model: Model, u: Array) -> Array:
    """Each rank's mean loss under the known marginal. Its plain quantile would cut the tail short."""
    size, columns = len(u), []
    edges = np.arange(1, size) / size
    for marginal, column in zip(model.marginals, u.T, strict=True):
        t = marginal.quantile(edges)
        beyond = np.concatenate([[marginal.expectation()], marginal.stop_loss(t) + t * (1 - edges), [0]])
        columns.append(-size * np.diff(beyond)[column.argsort().argsort()])
    return np.column_stack(columns)


def _mix(u: Array, x: Array, alpha: float) -> Copula:
    """Gaussian copulas fitted to three parts of the rows, split by their sum and not ranked again."""
    parts = split(x, x.sum(axis=1), (1 - 2 * alpha, alpha, alpha))
    center, *tails = (_fit(_SINGLE["Gaussian"], u[part]) for part in parts)
    return DistortedMix(
        distortion={"type": "blocks", "tails": (alpha, alpha)},
        center=center,
        candidates=tails,
        weights=np.eye(2),
    )


def _fit(spec: str, u: Array) -> Copula:
    # A wrong family meets its bounds by design here, as t does on Gaussian rows.
    with remarks():
        return Recipe.read(Copula, spec).fit(u)
