"""The figures of the laws that a marginal offers beside its own, such as gross, ceded and net."""

from typing import Any

import numpy as np

from dmcore.analysis.benchmarks import comonotone_value
from dmcore.base.errors import InputError, brief
from dmcore.interfaces import Marginal
from dmcore.interfaces.aggregation import Layer
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.interfaces.core_measures import Centered
from dmcore.interfaces.marginal import checked_quantile
from dmcore.model.model import Model
from dmcore.results.parts import Estimate
from dmcore.results.views import View


def views(model: Model) -> dict[str, Any]:
    """The fields `views` and `notes` of a result. A view that cannot be computed spoils nothing else."""
    found: dict[str, dict[str, View]] = {}
    notes = []
    for risk, marginal in zip(model.risks, model.marginals, strict=True):
        for name, law in marginal.interface_member("views")().items():
            try:
                view = _view(model, law)
            except InputError as error:
                notes.append(f"The {name} figures of {brief(risk.name)} are missing. {error}")
            else:
                found.setdefault(risk.name, {})[name] = view
    return {"views": found or None, "notes": notes}


def _view(model: Model, law: Marginal) -> View:
    def figure(value: float) -> Estimate:
        return Estimate(value=value, stderr=law.accuracy * abs(value))

    quantile, mean = float(checked_quantile(law, np.array([model.measure.focus]))[0]), law.expectation()
    return View(
        mean=figure(mean) if np.isfinite(mean) else None,
        quantile=figure(quantile),
        value=_measured(model, law, mean),
    )


def _measured(model: Model, law: Marginal, mean: float) -> Estimate | None:
    try:
        model.measure.check(law)
    except InputError:
        return None
    plain = model.measure.of if isinstance(model.measure, Centered) else model.measure
    value = comonotone_value(plain, ComonotoneSum([law], [Layer()]))
    return value if plain is model.measure else value.less(mean)
