"""Ordinary models at random. A model's number is its seed."""

import numpy as np

from . import dependence, losses, margins, measures
from .dependence import COMONOTONE, COUNTERMONOTONE, INDEPENDENCE
from .losses import Term
from .reference import Case

LEVELS = (0.9, 0.95, 0.99, 0.99, 0.995, 0.999, 0.9997, 0.9999)
# By the model's number, so that any stretch of numbers has them all.
MEASURES = ("avar", "var", "expectile", "spectral", "entropic", "only_value", "var", "avar")


def short(x):
    return float(f"{x:.3g}")


class Dice:
    def __init__(self, number):
        self.rng = np.random.default_rng([12, number])
        self.measure_name = MEASURES[number % len(MEASURES)]
        self.level = self.pick(*LEVELS)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def between(self, low, high):
        return short(self.rng.uniform(low, high))

    def chance(self, probability):
        return self.rng.random() < probability

    def case(self):
        kinds = {self.pair: 0.58, self.single: 0.08, self.maximum: 0.12, self.elliptical: 0.13}
        kinds |= {self.divisible: 0.05, self.comonotone: 0.04}
        kind = self.rng.choice(list(kinds), p=list(kinds.values()))
        while (case := kind()).measure is None:
            pass
        splits = case.loss.splits and case.aggregation.startswith(("sum", "excess"))
        case.allocate = splits and self.measure_name != "only_value" and self.chance(0.7)
        return case

    def positive(self, scale):
        return self.pick(
            lambda: margins.lognormal(short(np.log(scale) + self.between(-1, 1)), self.between(0.2, 2.2)),
            lambda: margins.gpd(self.pick(-0.3, 0, 0.1, 0.25, 0.4, 0.5, 0.7, 0.8), scale),
            lambda: margins.gamma(self.pick(0.3, 0.7, 2, 5, 20), scale),
            lambda: margins.inverse_gaussian(scale, short(scale * self.between(0.3, 5))),
            lambda: margins.weibull(self.pick(0.5, 0.8, 1.5, 3), scale),
        )()

    def count(self):
        if self.chance(0.6):
            return margins.poisson(self.pick(0.02, 0.3, 1, 3, 6))
        return margins.negative_binomial(self.pick(0.5, 2, 4), self.pick(0.6, 0.8))

    def rare_atom(self, scale):
        far, odds = short(scale * self.pick(10, 100, 1000)), 10 ** self.pick(3, 4, 5, 6, 7) - 1
        return self.pick(
            margins.empirical([0, far], [odds, 1]),
            margins.empirical([-far, 0], [1, odds]),
            margins.empirical([-far, 0, scale, far], [1, odds, odds, 1]),
        )

    def round_atoms(self, scale):
        """Probabilities that put VaR on a step."""
        tail = round(10_000 * (1 - self.pick(self.level, 0.9, 0.99)))
        rows = sorted({short(scale * x) for x in self.rng.lognormal(0, 1, self.pick(4, 5, 10))})
        return self.pick(
            margins.empirical([0, short(10 * scale)], [10_000 - tail, tail]),
            margins.empirical(rows, [1] * len(rows)),
            margins.empirical([0, short(10 * scale), short(20 * scale)], [986, 8, 6]),
            margins.bernoulli(self.pick(0.1, 0.01, 0.0003)),
        )

    def margin(self, scale):
        body = [short(scale * x) for x in (-1, 0, 0.5, 2)]
        return self.pick(
            *[lambda: self.positive(scale)] * 5,
            *[lambda: margins.normal(short(scale * self.pick(0, 0, 3, -2, -10)), scale)] * 2,
            *[lambda: self.round_atoms(scale)] * 2,
            *[lambda: self.rare_atom(scale)] * 2,
            lambda: margins.student(self.pick(2.5, 3, 5), short(scale * self.pick(0, -1)), scale),
            lambda: margins.uniform(short(scale * self.pick(0, -1)), short(2 * scale)),
            lambda: margins.zero_inflated(self.pick(0.3, 0.9, 0.99, 0.9999), self.positive(scale)),
            lambda: margins.compound(self.count(), self.pick(0.5, 1, 3), scale),
            lambda: margins.spliced(body, self.pick(0.1, 0.05), self.pick(-0.2, 0.2, 0.5), scale),
            self.count,
        )()

    def margins(self, count):
        unit = self.pick(1, 1, 1, 1e-3, 1e4)
        scales = [unit * self.between(0.5, 3) for _ in range(count)]
        scales[self.rng.integers(count)] *= self.pick(1, 1, 1, 1, 1, 30, 1e3, 1e6)
        return [self.margin(short(scale)) for scale in scales]

    def family(self):
        """A copula with a cdf in any dimension."""
        return self.pick(
            *[dependence.gaussian(self.between(0.05, 0.9))] * 2,
            *[dependence.gumbel(self.between(1.1, 3))] * 2,
            dependence.clayton(self.between(0.3, 4)),
            dependence.frank(self.between(0.5, 8)),
            dependence.joe(self.between(1.1, 3)),
            dependence.cuadras_auge(self.between(0.1, 0.9)),
            INDEPENDENCE,
        )

    def copula(self):
        return self.pick(
            *[self.family()] * 10,
            *[dependence.student(self.between(-0.5, 0.8), self.pick(1, 3, 4, 8))] * 3,
            dependence.gaussian(self.between(-0.9, -0.1)),
            dependence.frank(self.between(-6, -1)),
            dependence.survival(dependence.clayton(self.between(0.3, 3))),
            dependence.survival(dependence.gumbel(self.between(1.1, 3))),
            dependence.mixture(dependence.gaussian(-0.5), self.family(), self.pick(0.5, 0.9, 0.98)),
            dependence.vine(self.pick(dependence.gumbel, dependence.clayton), self.between(1.1, 3)),
            dependence.grouped_student(self.between(0, 0.8), 4),
            COMONOTONE,
            COUNTERMONOTONE,
        )

    def dependence(self, copula):
        """The centre, the distortion and the candidates."""
        if self.chance(0.5):
            return copula(), None, []
        distortion = self.pick(
            *[dependence.rational(self.pick(0.01, 0.05, 0.1, 0.2))] * 2,
            dependence.blocks(*self.pick([[0.05]], [[0.1]], [[0.04, 0.01]], [[0.2], [0.1]])),
            dependence.piecewise_linear(0.1, *self.pick((0.8, 0), (0.7, 0.2), (0.9, 0.5))),
            dependence.NONE,
        )
        candidates = {c.spec: c for c in (copula() for _ in range(self.pick(2, 2, 3)))}
        return distortion.center and copula(), distortion, list(candidates.values())

    def measure(self, terms):
        """One that is finite for these terms, or None."""
        shape = max(term.margin.shape for term in terms)
        match self.measure_name:
            case "spectral":
                # The tail that the references cut off must stay negligible.
                power = self.between(1.1, min(2.0, 1 / (shape + 0.25))) if shape < 0.6 else None
                options = [("wang", self.between(0.3, 2 - 2 * shape)), ("dual_power", self.pick(3, 20, 200))]
                return measures.Spectral(
                    *self.pick(*options, *[("proportional_hazards", power)] * bool(power))
                )
            case "entropic":
                finite = min(term.margin.aversion / abs(term.weight) for term in terms) / len(terms)
                span = sum(np.ptp(term.at(np.array([-17.0, 17.0]))) for term in terms)
                aversion = min(0.5 * finite, 20 / span) * self.between(0.2, 1) if span else 0
                return measures.Entropic(short(aversion)) if aversion else None
            case "var":
                return measures.Var(self.level)
            case "expectile":
                return measures.Expectile(self.level)
        return measures.Avar(self.level, self.measure_name)

    def summed(self, loss, *joint):
        """The weighted sum, or a layer of a plain one, up to a remote layer."""
        weights = [term.weight for term in loss.terms]
        case = Case(loss, self.measure(loss.terms), *joint)
        if set(weights) != {1}:
            case.aggregation = f"sum({weights})"
        elif self.chance(0.25):
            start, end = loss.rough(self.pick(1, 3, 5, 8, 11) + np.array([0, 2.0]))
            retention, limit = (
                short(start),
                short(end - start) if end > start and self.chance(0.6) else np.inf,
            )
            case.aggregation = f"stop_loss({retention}, {limit})".replace(", inf", "")
            case.layer = retention, 0, limit
        return case

    def pair(self):
        risks, joint = self.margins(2), self.dependence(self.copula)
        if self.chance(0.15):
            terms = [self.layer(risk) for risk in risks]
            limits = str([term.limit for term in terms]).replace("inf", "unlimited")
            aggregation = f"excess_of_loss({[term.retention for term in terms]}, {limits})"
            return Case(losses.Pair(terms), self.measure(terms), *joint, aggregation)
        weights = self.pick(*[(1, 1)] * 5, (1, -1), (-0.5, 1), (0.3, 2))
        return self.summed(losses.Pair(list(map(Term, risks, weights))), *joint)

    def layer(self, risk):
        start, end = risk.at(self.pick(0, 2, 4, 7) + np.array([0, 3.0]))
        return Term(risk, 1, short(start), short(end - start) if end > start and self.chance(0.6) else np.inf)

    def single(self):
        return self.summed(losses.Comonotone([Term(*self.margins(1))]), INDEPENDENCE)

    def comonotone(self):
        return self.summed(losses.Comonotone(list(map(Term, self.margins(self.pick(3, 5, 8))))), COMONOTONE)

    def maximum(self):
        terms = list(map(Term, self.margins(self.pick(2, 2, 3, 4, 6))))
        joint = self.dependence(self.copula if len(terms) == 2 else self.family)
        return Case(losses.Maximum(terms), self.measure(terms), *joint, "max")

    def elliptical(self):
        count, df = self.pick(3, 5, 10, 20, 40), self.pick(None, None, 3, 5)
        scales = [self.between(0.5, 3) for _ in range(count)]
        scales[0] = short(scales[0] * self.pick(1, 1, 1, 100, 1e6))
        locations = [short(scale * self.pick(0, 1, -2)) for scale in scales]
        risks = [
            margins.student(df, *p) if df else margins.normal(*p) for p in zip(locations, scales, strict=True)
        ]
        weights = [self.pick(1, 1, 0.5, -1) for _ in risks] if self.chance(0.3) else [1] * count
        rhos = sorted({self.between(0, 0.9) for _ in range(self.pick(1, 1, 3))})
        copulas = [dependence.student(rho, df) if df else dependence.gaussian(rho) for rho in rhos]
        known = {copula.spec: rho for copula, rho in zip(copulas, rhos, strict=True)}
        loss = losses.Elliptical(list(map(Term, risks, weights)), locations, scales, known, df)
        return self.summed(loss, *((None, dependence.NONE, copulas) if len(rhos) > 1 else copulas))

    def divisible(self):
        sizes, scale = [self.between(0.1, 2) for _ in range(self.pick(3, 6, 20))], self.pick(1, 1e4)
        law = self.pick(
            lambda size: margins.gamma(size, scale),
            lambda size: margins.compound(margins.poisson(size), 2, scale),
            margins.poisson,
        )
        return self.summed(
            losses.Divisible([Term(law(size)) for size in sizes], law(sum(sizes)), sizes), INDEPENDENCE
        )


def draw(number):
    with np.errstate(all="ignore"):
        return Dice(number).case()
