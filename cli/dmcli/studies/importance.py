"""Section 3.4: the variance that importance sampling saves."""

import numpy as np

from dmcli.studies.inverse_gaussian import base_model
from dmcli.studies.setting import Setting
from dmcli.studies.table import Comparison, Row
from dmcore import Array
from dmcore.draws import draw_mixture
from dmcore.results.parts import Estimate

_SEEDS = 400
_PAPER = "tilts=[0.1, 0.3], shift=[0.5, 1]"
_BY_CELL = (
    "Here each cell has its own ratio, which serves any weights, and a tenth of the draws stay untilted. "
    "The paper takes one ratio for the whole mixture, which varies less."
)
_EXACT = "The exact ratio varies among draws with the same loss. That is the price of having no bias."
_SAMPLERS = {
    "kernel ratio": (f"tilted({_PAPER}, ratio='kernel')", _BY_CELL),
    "histogram ratio": (f"tilted({_PAPER}, ratio='histogram')", _BY_CELL),
    "exact ratio": (f"tilted({_PAPER})", _EXACT),
    "exact ratio, default tilts": ("tilted", _EXACT),
}


def study(setting: Setting) -> Comparison:
    """The variance of AV@R at the worst weights over many seeds, plain against tilted."""
    size = setting.size(1e4, 1e6)
    plain = _variance(_estimates(setting, None, size))
    million = Estimate(value=plain.value * size / 1e6, stderr=plain.stderr * size / 1e6)
    rows = [Row("plain variance at 1,000,000 draws", "0.00247", million, "Both are estimates from repeats.")]
    for name, (sampler, reason) in _SAMPLERS.items():
        tilted = _variance(_estimates(setting, sampler, size))
        ratio = plain.value / tilted.value
        error = ratio * float(np.hypot(plain.stderr / plain.value, tilted.stderr / tilted.value))
        rows.append(Row(f"variance ratio, {name}", "5 to 7", Estimate(value=ratio, stderr=error), reason))
    return Comparison(f"Section 3.4: importance sampling, {_SEEDS} seeds of {size:,} draws", rows)


def _estimates(setting: Setting, sampler: str | None, size: int) -> Array:
    """AV@R from independent draws of the mixture, once for each seed."""
    model = base_model()
    problem = setting.problem(model.replace(sampler=sampler), 1024)
    worst = problem.cells.vertex(np.full(2, list(model.dependence.candidates).index("gumbel")))
    values = np.empty(_SEEDS)
    for seed in range(_SEEDS):
        rng = setting.rng(seed, sampler is not None)
        values[seed] = model.measure.value(*draw_mixture(problem, worst, size, rng))
        problem.report((seed + 1) * size, _SEEDS * size)
    return values


def _variance(values: Array) -> Estimate:
    squares = (values - values.mean()) ** 2
    return Estimate(value=values.var(ddof=1), stderr=squares.std(ddof=1) / np.sqrt(len(values)))
