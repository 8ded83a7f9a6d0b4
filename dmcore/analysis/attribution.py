"""Where the distance from the centre to the worst case comes from.

Regions add dependence of their own, since they make the risks fall in the same range together. Putting the
centre's copula into every region shows that alone. The rest is due to the candidates.
"""

from math import hypot

import numpy as np

from dmcore.analysis.benchmarks import estimate, simulated
from dmcore.base.digits import plus_minus
from dmcore.base.spelling import option
from dmcore.estimation.inference import Inference
from dmcore.model.model import Model
from dmcore.model.positions import short_positions
from dmcore.results.parts import Attribution, Estimate
from dmcore.simulation.context import Context
from dmcore.simulation.layout import Layout

_CLEAR = 3  # standard errors, from which a worst case is surely below the centre


def attribution(context: Context, worst: Inference, center: Estimate) -> Attribution:
    """The two steps from the value under the `center` copula to the worst case."""
    model, evaluation = context.model, worst.evaluation
    own = estimate(worst)
    plain = model.dependence.replace(candidates={"center": model.dependence.center})
    layout = Layout.of(model.varied(dependence=plain))
    used = np.flatnonzero(evaluation.cells.shares(evaluation.solution.weights))
    if {evaluation.sample.layout.cells[number] for number in used} == set(layout.cells):
        between = own
    elif np.count_nonzero(layout.probabilities) == 1:
        between = center
    else:
        between = simulated(context, worst, layout, "regions alone")
    return Attribution(
        regions_alone=between, regions=_difference(between, center), candidates=_difference(own, between)
    )


def below_center_notes(model: Model, worst: Estimate, center: Estimate) -> list[str]:
    """A warning if the worst case is milder than the copula of normal times."""
    lack = _difference(center, worst)
    if lack.value <= _CLEAR * lack.stderr + 1e-9 * abs(center.value):
        return []
    if short_positions(model) and not model.dependence.follow_losses:
        cause = (
            "They make the risks rise together, and a short position then hedges the others. "
            f"Use {option('follow_losses', True)} to stress each position's loss."
        )
    else:
        cause = "They soften the dependence. Add stronger candidates, or change the regions."
    amount = plus_minus(center.value, center.stderr)
    return [
        f"The worst case is below the {amount} of the centre copula alone, so the regions and candidates are "
        f"no stress. {cause}"
    ]


def _difference(first: Estimate, second: Estimate) -> Estimate:
    error = 0.0 if first is second else hypot(first.stderr, second.stderr)
    return Estimate(value=first.value - second.value, stderr=error)
