"""The grouped t copula."""

from collections import Counter
from collections.abc import Callable, Sequence, Sized
from itertools import combinations_with_replacement
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Default, InputError, Ranks, Ties
from dmcore.numerics import Indices
from dmplugins.copulas.correlated import Repair
from dmplugins.copulas.student import DegreesOfFreedom, StudentBase
from dmplugins.copulas.student_association import student_spearman, student_tail, student_tau
from dmplugins.copulas.student_fit import fit_student
from dmplugins.copulas.tables import logit_rule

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

    def pair_tau(self, rho: Array) -> Array:
        return self._by_groups(student_tau, rho)

    def pair_spearman(self, rho: Array) -> Array:
        return self._by_groups(student_spearman, rho)

    def pair_tail(self, rho: Array) -> Array:
        return self._by_groups(student_tail, rho)

    @classmethod
    def fit(
        cls,
        u: Array,
        method: str | None = None,
        groups: Sequence[Sequence[int]] | None = None,
        ties: Ties = "censored",
        widths: Array | None = None,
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
        members = [[risk - 1 for risk in group] for group in layout.groups]
        matrix, df = fit_student(Ranks.of(u, ties, widths), method, members)
        return layout.replace(correlation=matrix, df=df)

    def _by_groups(self, measure: Callable[[Array, float, float], Array], rho: Array) -> Array:
        """A measure that depends on a pair's correlation and its two df, for all pairs."""
        dim = sum(map(len, self.groups))
        self.check(len(rho) if rho.ndim else dim)
        rho, found = np.broadcast_to(rho, (dim, dim)), np.empty((dim, dim))
        for (df, group), (other_df, other) in combinations_with_replacement(
            zip(self.df, self.groups, strict=True), 2
        ):
            block = np.ix_(np.array(group) - 1, np.array(other) - 1)
            found[block] = found.T[block] = measure(rho[block], df, other_df)
        return found
