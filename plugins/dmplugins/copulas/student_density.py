"""The density of t copulas, grouped or not."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy.special import betaln, gammaln, stdtrit

from dmcore import Array
from dmcore.numerics import Indices, Table, expit, logit
from dmplugins.copulas.tables import log_scale, softplus

# The shared uniform has the logit 3 sinh(y). These nodes in y reach 1e-300 at either end.
_STEP, _NODES, _HALVINGS = 1 / 8, 49, 11
# The step must fall with the root of the matrix's least eigenvalue. Few ordinary rows need more halvings.
_USUAL_HALVINGS = 3
# The scale at a node takes about as long as the integrand of this many rows.
_SCALE_COST = 30


def log_quantile(df: float | Array, tail: Array) -> Array:
    """log x, where P(T > x) = tail <= 1/2. For a small df, x itself can overflow."""
    df = np.minimum(df, 1e10)
    far = -(np.log(tail) + np.log(df) + betaln(df / 2, 0.5)) / df
    with np.errstate(divide="ignore"):
        near = np.log(np.abs(stdtrit(df, np.where(far > 18, 0.25, tail))))
    return np.where(far > 18, far + np.log(df) / 2, near)


def level_quantiles(df: float, u: Array) -> Array:
    """The t quantiles of levels in [0, 1], from a table, as each trial df of a fit needs them anew."""
    with np.errstate(divide="ignore"):
        z = logit(u)
    finite = np.isfinite(z)
    z[finite] = np.sinh(quantile_table(df)(z[finite]))
    return z


@lru_cache(maxsize=1024)
def quantile_table(df: float) -> Table:
    """From the logit of a level to the inverse hyperbolic sine of its t quantile."""
    return Table(lambda z: np.sign(z) * np.arcsinh(np.exp(log_quantile(df, expit(-np.abs(z))))), 16.0, 256)


class StudentPoints:
    """Rows of t quantiles x, from their signs and log |x|, ready for any correlation matrix.

    `charge` is told the number of integrand values before each unusually fine quadrature, and may raise.
    """

    def __init__(
        self, sign: Array, log_x: Array, df: Array, charge: Callable[[int], None] = lambda _: None
    ) -> None:
        self._charge = charge
        self._df, self._group = np.unique(df, return_inverse=True)
        self._members = self._group == np.arange(len(self._df))[:, None]
        # Each group of a row is held as a size and a direction, so that no square overflows.
        self._log_size = np.column_stack([log_x[:, own].max(axis=1, initial=0) for own in self._members])
        self._direction = sign * np.exp(log_x - self._log_size[:, self._group])
        constant = (np.log(df) / 2 + betaln(df / 2, 0.5)).sum()
        self._margins = -constant - softplus(2 * log_x - np.log(df)) @ ((df + 1) / 2)

    def evaluate(self, matrix: Array) -> tuple[Array, Array]:
        """The log density of each row, and the mean of E(Z Z' | row) for the normal scores Z behind them."""
        lower = np.linalg.cholesky(matrix)
        route = self._closed_form if len(self._df) == 1 else self._quadrature
        joint, scatter = route(np.linalg.inv(lower))
        constant = np.log(np.diag(lower)).sum() + len(matrix) / 2 * np.log(2 * np.pi)
        return joint - constant - self._margins, scatter / max(len(joint), 1)

    def _closed_form(self, whiten: Array) -> tuple[Array, Array]:
        df, dim, y = self._df[0], len(whiten), self._direction
        log_ratio, white = 2 * self._log_size[:, 0] - np.log(df), y @ whiten.T
        with np.errstate(divide="ignore"):
            log_kernel = softplus(np.log(np.einsum("ni,ni->n", white, white)) + log_ratio)
        constant = gammaln(dim / 2) - betaln(df / 2, dim / 2) - dim / 2 * np.log(df / 2)
        weights = (df + dim) * np.exp(log_ratio - log_kernel)
        return constant - (df + dim) / 2 * log_kernel, (y.T * weights) @ y

    def _quadrature(self, whiten: Array) -> tuple[Array, Array]:
        joint, scatter = np.empty(len(self._direction)), np.zeros_like(whiten)
        step = max(1, min(256, 2**20 // len(whiten) ** 2))
        for start in range(0, len(joint), step):
            for rows, values, moments in self._integrals(
                np.arange(start, min(start + step, len(joint))), whiten
            ):
                joint[rows], y = values, self._direction[rows]
                scatter += np.einsum("ni,nj,nij->ij", y, y, moments[:, self._group][:, :, self._group])
        return joint, scatter

    def _integrals(self, rows: Indices, whiten: Array) -> Iterator[tuple[Indices, Array, Array]]:
        """The trapezoid rule over the shared uniform, its step halved for the rows that still need it."""
        white = (self._direction[rows, None, :] * self._members) @ whiten.T
        form, first, last = white @ white.transpose(0, 2, 1), -_NODES, _NODES
        for level in range(_HALVINGS + 1):
            if level > _USUAL_HALVINGS:
                self._charge((len(rows) + _SCALE_COST) * (last - first + 1))
            grid = (_STEP / 2**level, first, last)
            log_s = np.array([_log_scales(df, *grid) for df in self._df])
            size = np.exp(np.minimum(self._log_size[rows, :, None] + log_s, 100))
            squares = np.abs(np.einsum("ngm,ngm->nm", form @ size, size))
            logs = _nodes(*grid)[1] + self._members.sum(axis=1) @ log_s - squares / 2
            top = logs.max(axis=1)
            terms = np.exp(np.maximum(logs - top[:, None], -100))
            total = terms.sum(axis=1)
            # The rule's error is about the square of its distance from the rule with every other node.
            done = (np.abs(2 * terms[:, ::2].sum(axis=1) / total - 1) < 1e-5) | (level == _HALVINGS)
            weighted = size[done] * (terms[done] / total[done, None])[:, None, :]
            yield rows[done], (top + np.log(total))[done], weighted @ size[done].transpose(0, 2, 1)
            if done.all():
                return
            rows, form, used = rows[~done], form[~done], np.flatnonzero((terms[~done] > 1e-12).any(axis=0))
            first, last = 2 * max(first + int(used[0]) - 1, first), 2 * min(first + int(used[-1]) + 1, last)


def _nodes(step: float, first: int, last: int) -> tuple[Array, Array]:
    """Logits of the shared uniform, and the logarithms of their weights."""
    y = step * np.arange(first, last + 1)
    z = 3 * np.sinh(y)
    return z, np.log(3 * step * np.cosh(y)) - softplus(z) - softplus(-z)


@lru_cache(maxsize=128)
def _log_scales(df: float, step: float, first: int, last: int) -> Array:
    return log_scale(df, _nodes(step, first, last)[0])
