"""Values that need no sample: those of one risk, and of risks that move together."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.comonotone import ComonotoneSum, strata
from dmcore.interfaces.core_copulas import Comonotone
from dmcore.interfaces.marginal import checked_quantile
from dmcore.model.finiteness import infinite_together
from dmcore.model.model import Model
from dmcore.simulation.layout import UNDISTORTED, Layout

_PRECISE = 2e-4  # a fifth of the default tolerance
_JUMP, _MOST_JUMPS = 2, 256  # a stratum holds a jump if it rises by so many times a neighbour
_HALVINGS = 20  # they leave a millionth of the stratum to the jump
_STEP = 0.004  # of the quadrature, in the inverse hyperbolic sine of a quarter of the logit


class Exact(NamedTuple):
    """A value from a formula or quadrature, with the error of that and of the marginals' own tables."""

    value: float
    stderr: float

    @property
    def is_precise(self) -> bool:
        """Whether a sample would hardly do better. Quadrature can be rough across a jump."""
        return self.stderr <= _PRECISE * abs(self.value)


def moves_together(model: Model, layout: Layout) -> bool:
    """Whether any mixture of these cells has the comonotone value."""
    distortion = model.dependence.distortion
    undistorted = all(cell.region == UNDISTORTED for cell in layout.cells)
    alike = undistorted or distortion is None or distortion.alike
    return model.dim == 1 or (alike and all(isinstance(cell.copula, Comonotone) for cell in layout.cells))


@lru_cache(maxsize=2)
def comonotone_measure(model: Model) -> Exact | None:
    """The model's measure under comonotone risks, if a formula or quadrature gives it."""
    measure = model.measure
    if measure.is_quantile:
        return comonotone_quantile(model)
    law = _comonotone_sum(model)
    if law is None or not (measure.offers("exact") or "convex" in measure.laws) or infinite_together(model):
        return None
    return measure_of_sum(measure, law)


def comonotone_quantile(model: Model) -> Exact | None:
    """The loss quantile at the measure's level under comonotone risks, if the loss is monotone in them."""
    level = np.array([model.measure.focus])
    if (law := _comonotone_sum(model)) is not None:
        return Exact(float(law.quantile(level)[0]), _table_error(law, model.measure.focus))
    if not model.aggregation.increasing(model.dim):
        return None
    x = np.concatenate([checked_quantile(marginal, level) for marginal in model.marginals])
    errors = np.abs(x) * [marginal.accuracy for marginal in model.marginals]
    totals = model.aggregation.total(np.array([x, x + errors, x - errors]))
    return Exact(float(totals[0]), float(np.abs(totals - totals[0]).max()))


def measure_of_sum(measure: RiskMeasure, law: ComonotoneSum) -> Exact:
    """The measure of a comonotone sum, by its formula or else by quadrature."""
    tables = _table_error(law, measure.focus)
    if measure.is_quantile:
        return Exact(float(law.quantile(np.array([measure.focus]))[0]), tables)
    if (value := measure.exact(law)) is not None:
        # The tables err in proportion to the losses that make up the value, which may lie far beyond VaR.
        return Exact(value, max(tables, abs(value) * min(m.accuracy for m in law.marginals)))
    z = 4 * np.sinh(np.arange(np.arcsinh(-25 / 4), np.arcsinh(law.depth / 4), _STEP))
    z = _cut_at_jumps(law, z)
    means, masses = law.means(z), strata(z)
    value = measure.value(means, masses)
    # Strata twice as wide show the quadrature's error, and a shorter reach that of the tail's continuation.
    pairings = np.arange(0, len(masses), 2), np.append(0, np.arange(1, len(masses), 2))
    merged = [np.add.reduceat([means * masses, masses], starts, axis=1) for starts in pairings]
    wide = max((measure.value(sums / mass, mass) for sums, mass in merged), key=lambda v: abs(v - value))
    end = int(np.searchsorted(z, 0.75 * law.depth))
    short = measure.value(np.append(means[: end + 1], law.mean_beyond(z[end])), strata(z[: end + 1]))
    if not np.isfinite([value, wide, short]).all():
        raise measure.fault("returned a value that is not finite")
    return Exact(value, float(tables + abs(wide - value) + abs(short - value)))


def _cut_at_jumps(law: ComonotoneSum, z: Array) -> Array:
    """These edges of strata, and two more around each large jump, which a stratum's mean would blur."""
    x = law.at(z)
    rises = np.diff(x)
    neighbours = np.minimum(np.append(rises[1:], np.inf), np.append(np.inf, rises[:-1]))
    weights = np.where(rises > _JUMP * neighbours, rises * strata(z)[1:-1], 0)
    jumps = np.argsort(-weights)[: min(np.count_nonzero(weights), _MOST_JUMPS)]
    low, high, middle_loss = z[jumps], z[jumps + 1], (x[jumps] + x[jumps + 1]) / 2
    for _ in range(_HALVINGS if len(jumps) else 0):
        middle = (low + high) / 2
        beyond = law.at(middle) > middle_loss
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return np.unique(np.concatenate([z, low, high]))


def _comonotone_sum(model: Model) -> ComonotoneSum | None:
    if (terms := model.aggregation.terms(model.dim)) is not None:
        return ComonotoneSum(model.marginals, terms)
    parts = model.aggregation.parts(1) if model.dim == 1 else None
    return None if parts is None else ComonotoneSum.of_parts(model.marginals, parts)


def _table_error(law: ComonotoneSum, level: float) -> float:
    """The change in the sum's quantile if each risk is off by its marginal's whole error."""
    error = 0.0
    for marginal, term, count in law.distinct():
        if marginal.accuracy:
            moved = term(
                marginal.quantile(np.array([level])) * (1 + marginal.accuracy * np.array([0, 1, -1]))
            )
            error += count * float(np.abs(moved - moved[0]).max())
    return error
