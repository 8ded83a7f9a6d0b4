"""The grouped t copula."""

from collections import Counter
from collections.abc import Iterator, Sequence, Sized
from itertools import combinations
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import gammaln, ndtr

from dmcore import Array, Default, InputError
from dmcore.numerics import Indices
from dmplugins.copulas.elliptical import Repair
from dmplugins.copulas.student import DegreesOfFreedom, StudentBase, logit_rule
from dmplugins.copulas.student_fit import fit_student
from dmplugins.copulas.tables import log_scale

Group = Annotated[tuple[Annotated[int, Field(ge=1)], ...], Field(min_length=1)]


class GroupedStudent(StudentBase):
    """A t copula whose groups of risks differ in degrees of freedom.

    It is the copula of Z_k / sqrt(Q_k(W) / df_k), where the Z_k are correlated normal scores and Q_k is the
    chi-squared quantile for the df of risk k's group. One uniform W drives all groups (Daul et al. 2003).
    """

    default_for = (
        Default("candidate_with_groups", "method=ml", order=30, most_risks=30),
        Default("candidate_with_groups", "method=approximate_ml", order=31, most_risks=100),
        Default("candidate_with_groups", "method=tau", order=32, most_risks=200),
    )

    groups: tuple[Group, ...] = Field(
        min_length=1, description="The risks of each group, counted from 1. Every risk is in exactly one."
    )
    df: tuple[DegreesOfFreedom, ...] = Field(description="The degrees of freedom of each group.")
    repair: Repair = False

    @model_validator(mode="after")
    def _partition(self) -> Self:
        if len(self.df) != len(self.groups):
            found = f"has {len(self.df)} entries, but there are {len(self.groups)} groups"
            raise InputError(f"{found}. Give one for each.", "df")
        risks = [risk for group in self.groups for risk in group]
        for risk, count in Counter(risks).items():
            if count > 1:
                raise InputError(f"list risk {risk} {count} times. Put each risk in one group.", "groups")
        if missing := set(range(1, len(risks) + 1)) - set(risks):
            raise InputError(f"leave out risk {min(missing)}. Put each risk in one group.", "groups")
        return self

    def check(self, dim: int) -> None:
        super().check(dim)
        if (listed := sum(map(len, self.groups))) != dim:
            raise InputError(
                f"list {listed} risks, but there are {dim}. Put each risk in one group.", "groups"
            )

    def df_of(self, risks: Indices) -> Array:
        listed = np.repeat(self.df, [len(group) for group in self.groups])
        return listed[np.argsort(np.concatenate(self.groups))][risks]

    def scale_rule(self) -> tuple[Array, Array]:
        return logit_rule(min(*self.df, 1) / 4, 32)

    def tau(self, dim: int) -> Array:
        """Given both values of W, the differences of two points are normal with a smaller correlation."""
        tau, rho = super().tau(dim), self.matrix(dim)
        for dfs, block in self._unequal():
            z, weights = logit_rule(max(min(*dfs, 1) / 8, 0.03), 12)
            logs = [log_scale(df, z) for df in dfs]
            first, second = (np.arctan(np.exp(s[:, None] - s)) for s in logs)
            shrink, (distinct, position) = np.cos(first - second), np.unique(rho[block], return_inverse=True)
            means = np.array([weights @ np.arcsin(r * shrink) @ weights for r in distinct])
            tau[block] = tau.T[block] = means[position].reshape(rho[block].shape) / (np.pi / 2)
        return tau

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        both, rho = super().tail_dependence(dim)[0], self.matrix(dim)
        for (first, second), block in self._unequal():
            halves = _tail_half(rho[block], first, second) + _tail_half(rho[block], second, first)
            both[block] = both.T[block] = np.minimum(halves, 1)
        return both, both.copy()

    @classmethod
    def fit(
        cls,
        u: Array,
        method: str | None = None,
        groups: Sequence[Sequence[int]] | None = None,
        **options: Any,
    ) -> Self:
        """By the joint likelihood (ml), or each df from its own group as for student. Groups count from 1.

        Without `groups`, each risk is a group.
        """
        u, method = cls.fit_input(u, method, options)
        wanted: Any = [[risk + 1] for risk in range(u.shape[1])] if groups is None else groups
        layout = cls(
            correlation=0.0, groups=wanted, df=[1] * (len(wanted) if isinstance(wanted, Sized) else 1)
        )
        layout.check(u.shape[1])
        matrix, df = fit_student(u, method, [[risk - 1 for risk in group] for group in layout.groups])
        return layout.replace(correlation=matrix, df=df)

    def _unequal(self) -> Iterator[tuple[tuple[float, float], tuple[Indices, ...]]]:
        """The df of each two groups that differ in it, and their block of a matrix."""
        for (df, group), (other_df, other) in combinations(zip(self.df, self.groups, strict=True), 2):
            if df != other_df:
                yield (df, other_df), np.ix_(np.array(group) - 1, np.array(other) - 1)


def _tail_half(rho: Array, own: float, other: float) -> Array:
    """The part of E min_k(Z_k+^df_k / E Z_k+^df_k) in which the risk of df `own` attains the minimum.

    That mean is the tail coefficient. Weighted by its own term, Z^2 is chi-squared with own + 1 degrees.
    """
    z, weights = logit_rule(0.02, 24)
    log_z = log_scale(own + 1, z) + np.log(own + 1) / 2
    own_moment, other_moment = (df / 2 * np.log(2) + gammaln((df + 1) / 2) for df in (own, other))
    limit = np.exp(np.minimum((own * log_z - own_moment + other_moment) / other, 100))
    spread = np.sqrt(np.maximum(1 - rho**2, 1e-30))
    return ndtr((rho[..., None] * np.exp(log_z) - limit) / spread[..., None]) @ weights
