"""A first look at a third party's component as it enters a model.

The model's own checks would mistake a NaN for an infinite mean, or trip over a wrong shape with no name.
"""

from typing import Any

import numpy as np

from dmcore.blame import blaming
from dmcore.component import Component
from dmcore.interfaces import Aggregation, Copula, Distortion, Marginal, RiskMeasure
from dmcore.interfaces.copula import checked_points


def probe(component: Component) -> None:
    """Call the methods that need no model; a `PluginError` if one returns NaN or a wrong shape."""
    u = np.array([0.01, 0.2, 0.5, 0.9, 0.99])

    def tried(method: str, shape: tuple[int, ...], *arguments: Any) -> Any:
        answer = getattr(component, method)(*(np.copy(a) if np.ndim(a) else a for a in arguments))
        if answer is None or np.shape(answer) != shape:
            found = "None" if answer is None else f"shape {np.shape(answer)}"
            raise component.fault(f"returned {found} from `{method}` in place of shape {shape}")
        if np.isnan(answer).any():
            raise component.fault(f"returned NaN from `{method}`")
        return answer

    with blaming():
        if isinstance(component, Marginal):
            x = tried("quantile", u.shape, u)
            for method in filter(component.offers, ("cdf", "sf", "isf", "stop_loss")):
                tried(method, u.shape, u if method == "isf" else x)
        elif isinstance(component, Distortion):
            for region in np.flatnonzero(component.probabilities()).tolist():
                for method in filter(component.offers, ("distort", "inverse")):
                    tried(method, u.shape, u, region, 0)
        elif isinstance(component, RiskMeasure):
            tried("value", (), u, np.full(len(u), 1 / len(u)))
        elif isinstance(component, Aggregation):
            _probe_total(component)


def _probe_total(aggregation: Aggregation) -> None:
    """The number of risks is not known yet, so an exception only means that another may suit."""
    for dim in range(2, 9):
        try:
            aggregation.check(dim)
            shape = np.shape(aggregation.total(np.linspace(1, 2, 11 * dim).reshape(11, dim)))
        except Exception:
            continue
        if shape != (11,):
            raise aggregation.fault(f"returned shape {shape} from `total` for 11 rows, in place of (11,)")
        return


def probe_margins(copula: Copula, dim: int) -> None:
    """A `PluginError` if a margin is plainly not uniform; a true copula fails once in a billion times."""
    size = 2048
    u = checked_points(copula, copula.sample(size, dim, np.random.default_rng(0)), size, dim)
    distances = np.abs(np.sort(u, axis=0) - (np.arange(size)[:, None] + 0.5) / size).max(axis=0)
    # The inequality of Dvoretzky, Kiefer and Wolfowitz.
    if distances.max() > np.sqrt(np.log(2e9 * dim) / (2 * size)):
        risk = int(distances.argmax())
        raise copula.fault(
            f"is no copula: the cdf of margin {risk + 1} is off the uniform by {distances[risk]:.2f}"
        )
