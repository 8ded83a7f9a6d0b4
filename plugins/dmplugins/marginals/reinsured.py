"""A risk under a treaty."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from dmcore import Array, InputError, Marginal
from dmplugins.marginals.compound import Compound
from dmplugins.marginals.derived import Derived, Law
from dmplugins.marginals.empirical import Empirical
from dmplugins.marginals.event_loss_table import EventLossTable
from dmplugins.marginals.layer import Limit, bound
from dmplugins.marginals.treaties.bands import Claims, Tower
from dmplugins.marginals.treaties.ramp import Ramped
from dmplugins.marginals.treaties.terms import Terms, on_one_loss
from dmplugins.marginals.treaties.yearly import yearly_law

_Reinstatements = Annotated[int, Field(ge=0, le=1_000)] | Literal["unlimited"] | None
_Rates = NonNegativeFloat | tuple[NonNegativeFloat, ...] | None


class Reinsured(Derived):
    """A risk under an excess of loss treaty: what is kept, or what is ceded.

    The layer acts on each claim of a `compound` or an `event_loss_table`, and on any other loss as a whole,
    as a stop loss. If `of` is itself `reinsured`, the two are layers of one tower on the same gross claims.
    The net loss is the gross loss, less what is ceded, plus any premiums.
    """

    also_called = ("treaty", "excess_of_loss", "stop_loss", "quota_share")

    of: Marginal = Field(description="The gross loss, or the same under other layers of the tower.")
    retention: float = Field(0.0, ge=0, description="What the insurer keeps of each claim below the layer.")
    limit: Limit = Field(None, description="The width of the layer; unlimited by default.")
    reinstatements: _Reinstatements = Field(
        None, description="The layer pays at most 1 + this many limits in a year; unlimited by default."
    )
    deductible: float = Field(0.0, ge=0, description="What the insurer keeps of the year's sum in the layer.")
    share: float = Field(1.0, ge=0, le=1, description="The part of the layer that is placed.")
    view: Literal["net", "ceded", "premium"] = Field(
        "net", description="Which amount this is, for the whole tower."
    )
    premium: float | None = Field(None, ge=0, description="What is paid in advance for the placed share.")
    loading: float | None = Field(
        None,
        ge=-1,
        le=1e3,
        description="In place of a premium: all premiums have 1 + this times the ceded mean.",
    )
    reinstatement_rates: _Rates = Field(
        None,
        description="The price of reinstating a whole limit, over the premium: one for all, or one each.",
    )
    per: Literal["claim", "year"] | None = Field(
        None, description="What the layer acts on; by default each claim, if `of` has claims."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_basis()
        self._check_premiums()
        if bound(self.reinstatements) < np.inf == bound(self.limit):
            raise InputError("is missing, but reinstatements restore a limit. Give one.", "limit")
        for other in self._tower[:-1]:
            low, high = max(self.retention, other.retention), min(self._terms.top, other._terms.top)
            if high - low > 1e-12 * low:
                raise InputError(
                    f"The layers {other._name} and {self._name} overlap, but a tower's act on the same gross "
                    'loss. Move one, or set per = "year" for a cover of the total that the other leaves.'
                )
        return self

    def _check_basis(self) -> None:
        if self._per_claim and not isinstance(self._gross, Compound | EventLossTable):
            raise InputError(f"is 'claim', but {self._gross} has no single claims. Use compound.", "per")
        if self.per is None and not self._per_claim and not self._below and _holds_claims(self.of):
            raise InputError(
                f"is missing, and a layer cannot reach the claims inside {self.of.name}. Reinsure the claims "
                'there, or set per = "year" for a layer on the total.',
                "per",
            )
        if self.per is None and isinstance(self.of, Empirical) and self.of.years is not None:
            raise InputError(
                "is missing, and the events of a year loss table are added up before a layer acts. Set "
                'per = "year" for a layer on the total, or give the events as an event_loss_table.',
                "per",
            )
        if not self._per_claim and (
            bound(self.reinstatements) not in (0, np.inf) or self.reinstatement_rates
        ):
            raise InputError(
                "need single claims, but this layer acts on the year's total. Give `of` as a compound or an "
                "event_loss_table, or leave them out.",
                "reinstatements",
            )

    def _check_premiums(self) -> None:
        rates = self.reinstatement_rates
        if self.premium is not None and self.loading is not None:
            raise InputError("is given beside a premium. Keep one of them.", "loading")
        if isinstance(rates, tuple) and len(rates) != bound(self.reinstatements):
            way_out = "Give one number for all, or one for each of the `reinstatements`."
            raise InputError(f"has {len(rates)} entries. {way_out}", "reinstatement_rates")
        if self._terms.rates and self.premium is None and self.loading is None:
            raise InputError(
                "is missing, but paid reinstatements are priced from it. Give it, or a loading.", "premium"
            )
        if self._terms.rates and self._terms.limit == np.inf:
            raise InputError("is missing, but reinstatements are priced by the limit. Give one.", "limit")
        if self.loading is not None and self._terms.limit == np.inf and self._gross.tail_shape() >= 1:
            raise InputError("has no mean to load, as the layer's is infinite. Give a limit.", "loading")

    def expectation(self) -> float:
        return self._shift + self._mean(self._layers, self.view)

    def tail_shape(self) -> float:
        law = self._amount(self._layers, self.view)
        slope = law.last_slope if isinstance(law, Tower) else law.ramp.last_slope
        return self._gross.tail_shape() if slope else 0.0

    def scenarios(self) -> Array | None:
        if (years := self._gross.interface_member("scenarios")()) is None:
            return None
        return on_one_loss(self._layers, self.view)(years) + self._shift

    def views(self) -> dict[str, Marginal]:
        """The means add up: gross, less ceded, plus premium, is net."""
        paid = any(layer.premium for layer in self._layers)
        names = ("ceded", "premium", "net") if paid else ("ceded", "net")
        own = {name: self if name == self.view else self.replace(view=name) for name in names}
        if not (isinstance(self._gross, Reinsured) and self._gross.view == "net"):
            return {"gross": self._gross, **own}
        below = self._gross.interface_member("views")()
        inner = {name: law for name, law in below.items() if name != "net"}
        return {name if name == "gross" else f"{name} on claims": law for name, law in inner.items()} | own

    def _derive(self) -> Law:
        law = self._amount(self._layers, self.view)
        return yearly_law(law) if isinstance(law, Tower) else law

    def _amount(self, layers: list[Terms], view: str) -> Tower | Ramped:
        """A view of some layers, without what is paid in advance."""
        if self._per_claim:
            return Tower.of(self._claims, layers, view)
        return Ramped(self._gross, on_one_loss(layers, view))

    def _mean(self, layers: list[Terms], view: str) -> float:
        return self._amount(layers, view).expectation()

    @cached_property
    def _shift(self) -> float:
        return 0.0 if self.view == "ceded" else sum(layer.premium for layer in self._layers)

    @property
    def _name(self) -> str:
        return f"{f'{self.limit:g}' if isinstance(self.limit, float) else 'unlimited'} xs {self.retention:g}"

    @cached_property
    def _per_claim(self) -> bool:
        if self.per is not None:
            return self.per == "claim"
        if isinstance(self.of, Reinsured):
            return self.of.view == "net" and self.of._per_claim
        return isinstance(self.of, Compound | EventLossTable)

    @cached_property
    def _below(self) -> "Reinsured | None":
        """The rest of the tower."""
        inner = self.of
        stacks = isinstance(inner, Reinsured) and inner.view == "net" and inner._per_claim == self._per_claim
        return inner if stacks and isinstance(inner, Reinsured) else None

    @property
    def _tower(self) -> list["Reinsured"]:
        return [*(self._below._tower if self._below else ()), self]

    @property
    def _gross(self) -> Marginal:
        return self._tower[0].of

    @cached_property
    def _claims(self) -> Claims:
        gross = self._gross
        if isinstance(gross, EventLossTable):
            return gross.claims
        assert isinstance(gross, Compound)
        return Claims(gross.at_least_one, gross.frequency.expectation(), gross.severity)

    @cached_property
    def _terms(self) -> Terms:
        """With the premium as given, or 0."""
        count, rates = bound(self.reinstatements), self.reinstatement_rates or ()
        if not isinstance(rates, tuple):
            rates = (rates,) * (1 if count == np.inf else int(count))
        return Terms(
            retention=self.retention,
            limit=bound(self.limit),
            reinstatements=count,
            deductible=self.deductible,
            share=self.share,
            rates=rates if any(rates) else (),
            premium=self.premium or 0.0,
        )

    @cached_property
    def _layers(self) -> list[Terms]:
        """The terms of each layer of the tower, with the premium that a loading stands for."""
        terms = self._terms
        if self.loading is not None:
            reinstating = self._mean([terms.priced(1.0)], "premium")
            terms = terms.priced((1 + self.loading) * self._mean([terms], "ceded") / (1 + reinstating))
        return [*(self._below._layers if self._below else ()), terms]


def _holds_claims(part: object) -> bool:
    """Whether there is a sum of claims anywhere inside a marginal."""
    if isinstance(part, Marginal):
        inner = part.as_keywords().values()
        return isinstance(part, Compound | EventLossTable) or any(map(_holds_claims, inner))
    return (
        isinstance(part, tuple)
        and bool(part)
        and isinstance(part[0], Marginal)
        and any(map(_holds_claims, part))
    )
