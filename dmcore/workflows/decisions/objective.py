"""The worst case on a sample as a function of the weights, and smooth steps towards its minimum."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from warnings import catch_warnings, filterwarnings

import numpy as np

from dmcore.base.arrays import Array
from dmcore.workflows.decisions.allowed import Allowed
from dmcore.workflows.decisions.scenarios import Scenarios


@dataclass(frozen=True)
class Aim:
    """In place of the least worst case: go as far in a direction as a ceiling on the worst case lets."""

    direction: Array
    ceiling: float


@dataclass(frozen=True)
class Epigraph:
    """The worst case as the least sum of some amounts y for which `margins(w, y)` are not negative.

    That removes the kinks where the worst candidate changes, on which a robust optimum usually sits.
    `margins` also returns their derivatives in w and in y. `start` is the best y at the first weights.
    """

    start: Array
    margins: Callable[[Array, Array], tuple[Array, Array, Array]]


class Objective(ABC):
    """A measure's worst case on fixed scenarios."""

    steps = 300  # of SLSQP at most. It needs about as many as there are risks held
    precision = 1e-7  # of the portfolio's spread: below it a sample is too rough for smooth steps

    def __init__(self, scenarios: Scenarios) -> None:
        self.scenarios = scenarios

    @abstractmethod
    def value(self, weights: Array) -> float:
        """The worst case of a portfolio."""

    @abstractmethod
    def improved(self, allowed: Allowed, start: Array, aim: Aim | None = None) -> Array:
        """Allowed weights that are as good as smooth steps from `start` can make them."""

    def steady(self, weights: Array) -> float:
        """The worst case for comparing similar portfolios: without the zigzag of a sample's quantile."""
        return self.value(weights)

    def minimum(self, allowed: Allowed, start: Array) -> tuple[Array, float | None]:
        """The best weights, and how far above the least worst case they can be, if that can be proved."""
        return self.improved(allowed, start), None

    def nearby(self, allowed: Allowed, start: Array) -> Array:
        """The best weights, given those of a similar problem."""
        return self.improved(allowed, start)

    def _descend(self, form: Epigraph, allowed: Allowed, start: Array, aim: Aim | None) -> Array:
        """SLSQP on the changes in w and y, in units that make each move the loss about equally."""
        from scipy.optimize import Bounds, minimize

        dim, extra, scale = len(start), len(form.start), self.scenarios.spread(start)
        units = scale / self.scenarios.spreads
        known: dict[bytes, tuple[Array, Array]] = {}

        def margins(z: Array) -> tuple[Array, Array]:
            if (key := z.tobytes()) not in known:
                known.clear()
                values, in_w, in_y = form.margins(start + units * z[:dim], form.start + scale * z[dim:])
                known[key] = values / scale, np.hstack([in_w * units / scale, in_y])
            return known[key]

        rows, room = linear_rows(allowed, start, units, extra)
        cost = np.append(np.zeros(dim), np.ones(extra))
        if aim is not None:
            rows, room = np.vstack([rows, cost]), np.append(room, (aim.ceiling - form.start.sum()) / scale)
            cost = np.append(-aim.direction, np.zeros(extra))
        constraints = [
            {"type": "eq", "fun": lambda z: room[:1] - rows[:1] @ z, "jac": lambda z: -rows[:1]},
            {
                "type": "ineq",
                "fun": lambda z: np.append(margins(z)[0], room[1:] - rows[1:] @ z),
                "jac": lambda z: np.vstack([margins(z)[1], -rows[1:]]),
            },
        ]
        low, high = ((end - start) / units for end in allowed.box)
        with catch_warnings():
            filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                lambda z: (cost @ z, cost.copy()),
                np.zeros(dim + extra),
                jac=True,
                method="SLSQP",
                bounds=Bounds(np.append(low, [-np.inf] * extra), np.append(high, [np.inf] * extra)),
                constraints=constraints,
                # A range is printed to two or three digits.
                options={"maxiter": self.steps, "ftol": self.precision * (1 if aim is None else 100)},
            )
        return allowed.nearest(start + units * found.x[:dim], start) if np.isfinite(found.x).all() else start


def linear_rows(allowed: Allowed, start: Array, units: Array, extra: int) -> tuple[Array, Array]:
    """The constraints rows @ z <= room on the weights start + units * z, with `extra` columns of zeros.

    The first is the total, which holds with equality.
    """
    rows = np.vstack([np.ones(len(start)), allowed.rows])
    room = np.append(allowed.total, allowed.caps) - rows @ start
    sizes = np.abs(rows * units).max(axis=1)
    sizes[sizes == 0] = allowed.budget
    return np.pad(rows * units / sizes[:, None], ((0, 0), (0, extra))), room / sizes
