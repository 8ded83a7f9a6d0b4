"""The laws of a risk measure, on small weighted samples that are full of ties."""

from collections.abc import Callable, Iterator

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, suggest
from dmcore.interfaces import Marginal, RiskMeasure
from dmcore.interfaces.aggregation import Layer
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.interfaces.measure import CertaintyEquivalent
from dmcore.testing.laws import Case, Inapplicable, Suite, require, require_all, returned
from dmcore.testing.threads import SAFE_ON_THREADS

suite = Suite(admit=lambda measure, dim: None, dims=(1,))

_DECLARABLE = ("convex", "homogeneous", "comonotone_additive", "mixture_concave", "centered")
_TOLERANCE = 1e-7

Rho = Callable[[Array, Array], float]


def _trials(case: Case[RiskMeasure]) -> Iterator[tuple[Rho, Array, Array, Array]]:
    """The measure, two losses and their probabilities; the smallest samples come first."""

    def rho(losses: Array, probabilities: Array) -> float:
        x, p = losses.copy(), probabilities.copy()
        value = case.component.value(x, p)
        require(np.array_equal([x, p], [losses, probabilities]), "value changed an array that it was given.")
        require(
            np.ndim(value) == 0 and np.isfinite(value), f"It is {value} for {_law(losses, probabilities)}."
        )
        return float(value)

    rng = case.rng()
    for size in (1, 2, 3, 3, 4, 5, 8, 41):
        x, y = rng.integers(-2, 5, (2, size)) + (size > 8) * rng.random((2, size)).round(2)
        # A prime total keeps a round level from falling exactly on a step, where rounding would decide.
        counts = 1 + rng.multinomial(1009 - size, rng.dirichlet(np.full(size, 0.7)))
        yield rho, x, y, counts / 1009


def _law(losses: Array, probabilities: Array) -> str:
    if len(losses) > 16:
        return f"a sample of {len(losses)} losses"
    return f"the losses {losses.round(6).tolist()} with the probabilities {probabilities.round(4).tolist()}"


def _at_most(small: float, large: float) -> bool:
    return small <= large + _TOLERANCE * (10 + abs(large))


def _equal(first: float, second: float) -> bool:
    return _at_most(first, second) and _at_most(second, first)


def _declared(case: Case[RiskMeasure], law: str) -> Iterator[tuple[Rho, Array, Array, Array]]:
    if law not in case.component.laws:
        raise Inapplicable
    return _trials(case)


@suite.law("declarations")
def _(case: Case[RiskMeasure]) -> None:
    measure = case.component
    for law in measure.laws:
        require(law in _DECLARABLE, f"There is no law {law!r}. {suggest(law, _DECLARABLE)}")
    require(0 < measure.focus < 1, f"focus is {measure.focus}, but it must lie between 0 and 1.")
    require(0 <= measure.tail_slope < np.inf, f"tail_slope is {measure.tail_slope}.")
    require(isinstance(measure.label, str) and measure.label, "label is no text.")


@suite.law("depends on the distribution alone")
def _(case: Case[RiskMeasure]) -> None:
    for rho, x, _, p in _trials(case):
        value, order = rho(x, p), case.rng(1).permutation(len(x))
        for change, other in (
            ("in another order", rho(x[order], p[order])),
            ("with each atom split in two", rho(np.tile(x, 2), np.concatenate([0.31 * p, 0.69 * p]))),
            ("beside losses of probability 0", rho(np.append(x, [-9.0, 9.0]), np.append(p, [0.0, 0.0]))),
        ):
            require(_equal(value, other), f"It is {value:.9g} for {_law(x, p)}, but {other:.9g} {change}.")


@suite.law("monotony")
def _(case: Case[RiskMeasure]) -> None:
    if "centered" in case.component.laws:
        raise Inapplicable
    for rho, x, y, p in _trials(case):
        # Making and breaking ties is what shows a wrong treatment of atoms.
        nudge = 1e-3 * case.rng(1).random(len(x))
        floors = np.quantile(x, [0.5, 0.8, 1.0], method="lower")
        pairs = [
            (x, np.maximum(x, y)),
            (x, x + nudge),
            (x - nudge, x),
            *((x, np.maximum(x, c)) for c in floors),
        ]
        for low, high in pairs:
            small, large = rho(low, p), rho(high, p)
            require(
                _at_most(small, large),
                f"It is {small:.9g} for {_law(low, p)}, but only {large:.9g} for "
                f"{high.round(6).tolist() if len(x) <= 16 else 'larger ones'}.",
            )


@suite.law("cash invariance")
def _(case: Case[RiskMeasure]) -> None:
    for rho, x, _, p in _trials(case):
        for cash in (-7.0, 2.5):
            moved = rho(x + cash, p) - rho(x, p)
            due = 0.0 if "centered" in case.component.laws else cash
            require(_equal(moved, due), f"Adding {cash} to {_law(x, p)} moves it by {moved:.9g}.")


@suite.law("convexity")
def _(case: Case[RiskMeasure]) -> None:
    for rho, x, y, p in _declared(case, "convex"):
        for other in (y, case.rng(1).permutation(x), np.roll(x, 1)):
            middle, chord = rho((x + other) / 2, p), (rho(x, p) + rho(other, p)) / 2
            evidence = (
                f"Halfway from {_law(x, p)} to others it is {middle:.9g}, above their mean of {chord:.9g}."
            )
            require(_at_most(middle, chord), evidence)


@suite.law("far tail")
def _(case: Case[RiskMeasure]) -> None:
    # Importance sampling gives such rows. A convex measure of the distribution is at least the mean.
    rho, *_ = next(_trials(case))
    laws, nothing = case.component.laws, rho(np.zeros(1), np.ones(1))
    for chance in (1e-7, 1e-10, 1e-13):
        x, p = np.array([0, 1 / chance]), np.array([1 - chance, chance])
        value = rho(x, p) - nothing
        least = 0.9 if "convex" in laws and "centered" not in laws else -np.inf
        evidence = f"It is {value:.9g} for a loss of {x[1]:g} with the chance {chance:g}, whose mean is 1."
        require(value >= least, evidence)


suite.laws.append(SAFE_ON_THREADS)


@suite.law("homogeneity")
def _(case: Case[RiskMeasure]) -> None:
    for rho, x, _, p in _declared(case, "homogeneous"):
        for factor in (0.25, 1e6):
            value, scaled = rho(x, p), rho(factor * x, p) / factor
            evidence = (
                f"It is {value:.9g} for {_law(x, p)}, but {factor * scaled:.9g} for {factor:g} times these."
            )
            require(_equal(value, scaled), evidence)


@suite.law("comonotone additivity")
def _(case: Case[RiskMeasure]) -> None:
    for rho, x, y, p in _declared(case, "comonotone_additive"):
        x, y = np.sort(x), np.sort(y)
        whole, parts = rho(x + y, p), rho(x, p) + rho(y, p)
        evidence = f"It is {whole:.9g} for {_law(x + y, p)}, but {parts:.9g} for two comonotone parts."
        require(_equal(whole, parts), evidence)


@suite.law("concavity in mixtures")
def _(case: Case[RiskMeasure]) -> None:
    for rho, x, y, p in _declared(case, "mixture_concave"):
        for share in (0.03, 0.5, 0.97):
            mixed = rho(np.append(x, y), np.append(share * p, (1 - share) * p))
            chord = share * rho(x, p) + (1 - share) * rho(y, p)
            evidence = (
                f"With {share} of {_law(x, p)}, a mixture has {mixed:.9g}, below the mean of {chord:.9g}."
            )
            require(_at_most(chord, mixed), evidence)


@suite.law("certainty equivalent")
def _(case: Case[RiskMeasure]) -> None:
    measure = case.component
    if not isinstance(measure, CertaintyEquivalent):
        raise Inapplicable
    z = np.linspace(-4, 4, 33)
    penalty = returned("penalty", measure.penalty(z), z.shape, finite=False)
    slope = returned("slope", measure.slope(z), z.shape, finite=False)
    holds = (penalty >= z - _TOLERANCE) & ((z != 0) | (np.abs(penalty) <= _TOLERANCE))
    evidence = "The penalty at {z} is {penalty}, but it must be 0 at 0 and nowhere below its argument."
    require_all(holds, evidence, z=z, penalty=penalty)
    # A convex function's difference quotients lie between its slopes at the two ends.
    for step in (0.25, 1e-4):
        chord, left = (penalty - measure.penalty(z - step)) / step, measure.slope(z - step)
        slack = 1e-6 * (1 + np.abs(chord))
        holds = (left >= 0) & (left <= chord + slack) & (chord <= slope + slack) | ~np.isfinite(chord)
        evidence = (
            "The slope goes from {left} to {slope} just below {z}, but the penalty rises at the rate {chord}."
        )
        require_all(holds, evidence, left=left, slope=slope, z=z, chord=chord)
    for rho, x, _, p in _trials(case):
        value, at = rho(x, p), measure.threshold(x, p)
        own, *others = (float(u + p @ measure.penalty(x - u)) for u in (at, at - 0.01, at + 0.01, *x[:8]))
        evidence = f"It is {value:.9g} for {_law(x, p)}, but u + E penalty is {own:.9g} at its threshold"
        require(
            _equal(value, own) and _at_most(own, min(others)), f"{evidence}, and {min(others):.9g} elsewhere."
        )


@suite.law("gradient against differences", "gradient")
def _(case: Case[RiskMeasure]) -> None:
    measure, rng = case.component, case.rng()
    samples = [[rng.normal(i + j / 3, 1 + j / 2, 2003) for j in range(2)] for i in range(2)]
    cells = Cells.from_samples([0.5, 0.2, 0.3], samples, rng.normal(0, 1, 2003))
    weights = np.array([[0.37, 0.63], [0.58, 0.42]])
    if (gradient := measure.gradient(cells, weights)) is None:
        raise Inapplicable
    gradient = returned("gradient", gradient, weights.shape)
    for region, move in enumerate(np.eye(2)[:, :, None] * [1, -1]):
        given = float((gradient * move).sum())
        # A measure that moves in steps on a sample has a slope only over a wide interval.
        slopes = [
            (measure.estimate(cells, weights + h * move) - measure.estimate(cells, weights)) / h
            for h in (-0.2, -1e-5, 1e-5, 0.2)
        ]
        is_smooth = slopes[1] != 0 and slopes[2] != 0
        low, high = np.sort(slopes[1:3] if is_smooth else slopes)[[0, -1]]
        slack = (1e-3 if is_smooth else 0.5) * max(-low, high) + 1e-6
        evidence = (
            f"In region {region + 1} it gives the slope {given:.6g}, but differences {low:.6g} to {high:.6g}."
        )
        require(low - slack <= given <= high + slack, evidence)


@suite.law("formula against value", "exact")
def _(case: Case[RiskMeasure]) -> None:
    measure = case.component
    bounded = Marginal.create("gpd", shape=-0.5, scale=1.0)
    law = ComonotoneSum([bounded, bounded], [Layer(), Layer(2.0, 0.5, 1.0)])
    try:
        exact = measure.exact(law)
    except InputError:
        exact = None
    if exact is None:
        raise Inapplicable
    # Rounding every loss down or up brackets any monotone measure.
    u = np.linspace(0, 1, 2**13 + 1)
    x, p = np.concatenate([[0.0], law.quantile(u[1:-1]), [4.0]]), np.diff(u)
    low, high = measure.value(x[:-1], p), measure.value(x[1:], p)
    evidence = f"`exact` gives {exact:.7g} for a comonotone sum, but `value` gives {low:.7g} to {high:.7g}."
    require(_at_most(low, exact) and _at_most(exact, high), evidence)


@suite.law("ignores what it declares", "ignores")
def _(case: Case[RiskMeasure]) -> None:
    measure, size = case.component, 1009
    x, p, edges = np.linspace(0, 10, size), np.full(size, 1 / size), (0, 80, 300, 520, 800, 930, 1000, size)
    value = measure.value(x, p)
    for start, stop, same_mean in ((a, b, m) for a in edges for b in edges if a < b for m in (True, False)):
        if measure.ignores(start / size, stop / size, same_mean=same_mean):
            changed = x.copy()
            changed[start:stop] = x[start:stop].mean() if same_mean else x[start]
            other, levels = measure.value(changed, p), f"{start / size:.3f} to {stop / size:.3f}"
            require(
                _equal(value, other),
                f"Levelling the losses from {levels} takes it from {value:.9g} to {other:.9g}.",
            )


@suite.law("scenario weights against value", "scenario_weights")
def _(case: Case[RiskMeasure]) -> None:
    for rho, x, _, p in _trials(case):
        x = np.sort(x)
        weights = returned("scenario_weights", case.component.scenario_weights(x, p), x.shape)
        require(_equal(weights.sum(), 1), f"For {_law(x, p)}, they add up to {weights.sum():.9g}.")
        mean, value = float(weights @ x), rho(x, p)
        require(_equal(mean, value), f"For {_law(x, p)}, they give {mean:.9g} in place of {value:.9g}.")
