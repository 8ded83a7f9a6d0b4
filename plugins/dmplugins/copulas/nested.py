"""Nested Archimedean copulas."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Copula, InputError, Ranks, Ties
from dmcore.numerics import Indices, open_unit
from dmplugins.copulas.fitting import warn
from dmplugins.copulas.frailty import Frailty
from dmplugins.copulas.nested_radius import group_log_radius

Group = Annotated[tuple[Annotated[int, Field(ge=1)], ...], Field(min_length=1)]

# The work for a radius grows with the square of the group's size, and its sums overflow near 700 risks.
_MOST_IN_A_GROUP = 100


class Nested(Copula):
    """Groups of risks that are more dependent within than between, all in one Archimedean family.

    C(u) = C_0(C_1(u of group 1), C_2(u of group 2), ..., u of the other risks). The family is gumbel,
    clayton, frank or joe. A Gumbel group may be nested itself, with its risks counted within the group.
    """

    fit_methods: ClassVar[tuple[str, ...]] = ("ml",)

    of: Copula = Field(description="The copula between the groups, such as gumbel(1.5).")
    groups: tuple[Group, ...] = Field(
        min_length=1, description="The risks of each group, counted from 1. A risk may be in none."
    )
    within: tuple[Copula, ...] = Field(description="The copula within each group, such as gumbel(3).")

    @model_validator(mode="after")
    def _nestable(self) -> Self:
        if not isinstance(self.of, Frailty) or self.of.theta < 0:
            way_out = "Give gumbel, clayton, frank or joe, without negative dependence."
            raise InputError(f"is {self.of}, which cannot be nested. {way_out}", "of")
        if len(self.within) != len(self.groups):
            found = f"has {len(self.within)} entries, but there are {len(self.groups)} groups"
            raise InputError(f"{found}. Give one copula for each.", "within")
        risk, count = Counter(risk for group in self.groups for risk in group).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"list risk {risk} in {count} places. Put each risk in one group at most.", "groups"
            )
        for number, (risks, inner) in enumerate(self._parts()):
            if fault := self._fault(inner, len(risks)):
                raise InputError(f"is {inner}, but {fault}", "within", number)
            try:
                inner.check(len(risks))
            except InputError as error:
                raise error.inside("within", number) from None
        return self

    def check(self, dim: int) -> None:
        if (last := max(map(max, self.groups))) > dim:
            raise InputError(f"list risk {last}, but there are {dim}. Count the risks from 1.", "groups")

    def cost(self, dim: int) -> float:
        return 2.0 if _has_inner_frailty(self._root) else 20.0 + max(map(len, self.groups))

    def uniforms(self, dim: int) -> int:
        return self._shared_uniforms() + dim

    def from_uniforms(self, w: Array, dim: int) -> Array:
        """The outer frailty takes the first uniforms, the groups the next, and then each risk has one."""
        self.check(dim)
        count = self._root.frailty_uniforms
        log_frailty, shared = self._root.log_frailty(w.T[:count]), iter(w.T[count:-dim])
        return open_unit(self._given(log_frailty, shared, np.log(-np.log(w.T[-dim:])))).T

    def cdf(self, u: Array) -> Array:
        self.check(u.shape[1])
        joined = [inner.cdf(u[:, risks]) for risks, inner in self._parts()]
        others = np.delete(u, np.concatenate(self.groups) - 1, axis=1)
        return self.of.cdf(np.column_stack([*joined, others]))

    def tau(self, dim: int) -> Array:
        return self._by_pairs(lambda copula, size: copula.tau(size), dim)

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        lower, upper = self._by_pairs(lambda copula, size: np.array(copula.tail_dependence(size)), dim)
        return lower, upper

    @classmethod
    def fit(
        cls,
        u: Array,
        method: str | None = None,
        of: str = "gumbel",
        groups: Sequence[Sequence[int]] | None = None,
        ties: Ties = "censored",
        widths: Array | None = None,
        **options: Any,
    ) -> Self:
        """The family named `of`: each group by its likelihood, and the rest by that of its pairs."""
        u, _ = cls.fit_input(u, method, options)
        family, ranks = cls.find_family(str(of)), Ranks.of(u, ties, widths)
        if not issubclass(family, Frailty):
            raise InputError(f"is {of!r}, which cannot be nested. Name gumbel, clayton, frank or joe.", "of")
        if not groups:
            raise InputError(
                "is missing, but a nested copula needs it. Give the risks of each group.", "groups"
            )
        layout = cls(of=family(theta=1), groups=groups, within=[family(theta=1)] * len(groups))
        layout.check(u.shape[1])
        # Three risks stand for any number here, as they rule out negative dependence.
        outer = family.best_member(ranks.likelihood_loss(layout._pairs_between(ranks)), 3)
        within = [_fitted_within(outer, ranks, risks) for risks, _ in layout._parts()]
        return layout.replace(of=outer, within=within)

    @property
    def _root(self) -> Frailty:
        assert isinstance(self.of, Frailty)
        return self.of

    def _parts(self) -> Iterator[tuple[list[int], Copula]]:
        """The risks of each group, counted from 0, and its copula."""
        return (
            ([k - 1 for k in group], inner) for group, inner in zip(self.groups, self.within, strict=True)
        )

    def _fault(self, inner: Copula, size: int) -> str:
        outer, top = self._root, inner.of if isinstance(inner, Nested) else inner
        if not isinstance(top, Frailty) or type(top) is not type(outer):
            return f"two families in one nesting need not give a copula. Use {outer.name} in every group."
        if top.theta < outer.theta:
            return (
                "a group that is less dependent within than between gives no copula. "
                f"Give it a theta of {outer.theta:g} or more."
            )
        if _has_inner_frailty(outer):
            return ""
        if isinstance(inner, Nested) or top.theta > outer.most_linked or size > _MOST_IN_A_GROUP:
            return (
                f"a {outer.name} group cannot be sampled with groups of its own, a theta above "
                f"{outer.most_linked:g} or more than {_MOST_IN_A_GROUP} risks. Use gumbel, which can."
            )
        return ""

    def _shared_uniforms(self) -> int:
        own = self._root.frailty_uniforms
        if not _has_inner_frailty(self._root):
            return own + len(self.groups)
        return own + sum(c._shared_uniforms() if isinstance(c, Nested) else own for c in self.within)

    def _given(self, log_frailty: Array, shared: Iterator[Array], log_own: Array) -> Array:
        """The points (dim, n), given this level's frailty and the logarithm of each risk's exponential."""
        outer = self._root
        u = outer.psi(log_own - log_frailty)
        for risks, inner in self._parts():
            top = inner._root if isinstance(inner, Nested) else inner
            assert isinstance(top, Frailty)
            # Below a theta of 1e-15 the families are independence, and their formulas stop there.
            alpha, own = max(outer.theta, 1e-15) / max(top.theta, 1e-15), log_own[risks]
            if _has_inner_frailty(outer):
                w = np.array([next(shared) for _ in range(outer.frailty_uniforms)])
                log_inner = outer.log_inner_frailty(log_frailty, alpha, w)
            else:
                log_radius = group_log_radius(outer, top, alpha, log_frailty, next(shared), len(risks))
                log_inner = np.logaddexp.reduce(own) - log_radius
            u[risks] = (
                inner._given(log_inner, shared, own)
                if isinstance(inner, Nested)
                else top.psi(own - log_inner)
            )
        return u

    def _by_pairs(self, measure: Callable[[Copula, int], Array], dim: int) -> Array:
        """A pair has the measure of the innermost copula that holds both its risks."""
        self.check(dim)
        matrix = measure(self.of, dim)
        for risks, inner in self._parts():
            matrix[..., np.array(risks)[:, None], risks] = measure(inner, len(risks))
        return matrix

    def _pairs_between(self, ranks: Ranks) -> Indices:
        labels = -1 - np.arange(ranks.u.shape[1])
        for number, (risks, _) in enumerate(self._parts()):
            labels[risks] = number
        pairs = ranks.some_pairs()
        if not len(between := pairs[labels[pairs[:, 0]] != labels[pairs[:, 1]]]):
            raise InputError(f"hold all risks in one. Split it, or fit {self.of.name} itself.", "groups")
        return between


def _has_inner_frailty(copula: Frailty) -> bool:
    return type(copula).log_inner_frailty is not Frailty.log_inner_frailty


def _fitted_within(outer: Frailty, ranks: Ranks, risks: list[int]) -> Frailty:
    if len(risks) == 1:
        return outer
    found = type(outer).best_member(ranks.columns(risks).likelihood_loss(), len(risks))
    theta = max(min(found.theta, outer.most_linked), outer.theta)
    if theta != found.theta:
        reason = "that between the groups" if theta > found.theta else "the most that can be sampled"
        warn(
            f"theta of the group {[k + 1 for k in risks]} was moved from {found.theta:.4g} to "
            f"{reason}, {theta:.4g}."
        )
    return outer.replace(theta=theta)
