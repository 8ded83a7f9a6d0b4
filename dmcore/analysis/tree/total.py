"""The marginal that is the total of a model."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field

from dmcore.analysis.tree.table import Tabulation, tabulate
from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, brief
from dmcore.base.files import located, read_document, reading
from dmcore.interfaces import Marginal
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.interfaces.core_measures import Mean
from dmcore.model.finiteness import check_finite
from dmcore.model.model import Model
from dmcore.model.subtree import Purpose, Quantile, Subtree

_UNSTATED, _FAR = Quantile(level=0.99), Quantile(level=0.999)


class InnerModel(BaseModel):
    """The keys of a model file. `measure` may be left out."""

    risks: list[Marginal | dict[str, Any]] | dict[str, Any] | str


def _as_model(source: Any) -> Model:
    if isinstance(source, str | os.PathLike):
        document = read_document(located(source))
        with reading(source):
            return _as_model(document)
    if isinstance(source, Mapping):
        return Model(**{"measure": _UNSTATED, **{str(key): value for key, value in source.items()}})
    if not isinstance(source, Model):
        raise InputError(f"is {brief(source)}, but it must be a model, or the path of a model file.")
    return source


class Total(Subtree):
    """The aggregate loss of a model of its own, as one risk of a tree.

    The inner risks depend on the outer ones only through this total (Arbenz, Hummel and Mainik 2012). Its
    law is sampled, and a result's error includes that of this sample. With candidates, the inner model takes
    the mixture that is worst for its own measure, which by default is that of the outer model.
    """

    also_called: ClassVar[tuple[str, ...]] = ("node", "submodel", "tree", "aggregate")

    model: Annotated[Model, BeforeValidator(_as_model, json_schema_input_type=InnerModel | str)] = Field(
        description="The inner model, or the path of its file."
    )

    def placed(self, purpose: Purpose) -> "Total":
        return _Placed.model_construct(model=self.model, purpose=purpose)

    @cached_property
    def inner(self) -> Model:
        stated = self.model.measure != _UNSTATED
        first, *others = self._purpose.measures
        inner = self.model if stated else self.model.varied(measure=first)
        further = (first, *others) if stated else others
        return _refined(inner.varied(solver=self.model.solver, also=further), self._purpose)

    @cached_property
    def table(self) -> Tabulation:
        return tabulate(self.inner, self._purpose)

    def cdf(self, x: Array) -> Array:
        return self.table.law.cdf(x)

    def sf(self, x: Array) -> Array:
        return self.table.law.sf(x)

    def quantile(self, u: Array) -> Array:
        return self.table.law.quantile(u)

    def isf(self, s: Array) -> Array:
        return self.table.law.isf(s)

    def stop_loss(self, t: Array) -> Array:
        return self.table.law.stop_loss(t) if self.expectation() < np.inf else np.full(np.shape(t), np.inf)

    def expectation(self) -> float:
        return self._mean

    def tail_shape(self) -> float:
        model, shapes = self.inner, [0.0]
        if (parts := model.aggregation.parts(model.dim)) is not None:
            law = ComonotoneSum.of_parts(model.marginals, parts)
            shapes += [m.tail_shape() for m, term, _ in law.distinct() if term(np.array([1e90]))[0] > 1e70]
        else:
            typical = np.zeros(model.dim)
            shapes += [
                m.tail_shape()
                for k, m in enumerate(model.marginals)
                if model.aggregation.unbounded(typical, k)
            ]
        return max(shapes)

    @property
    def accuracy(self) -> float:
        size = float(np.abs(self.quantile(np.array([0.01, 0.99]))).max())
        return self.table.error / size if size else 0.0

    def notes(self) -> list[str]:
        if not self.model.dependence.candidates:
            return self.model.notes()
        uncertified = (
            f"{self} lies inside another marginal. It takes the mixture that is worst for its own "
            f"{self.model.measure.label}, so the result is not certified to be the worst case."
        )
        return [*self.model.notes(), uncertified]

    def to_dict(self) -> dict[str, Any]:
        table = super().to_dict()
        left_out = {"format", *["measure"] * (self.model.measure == _UNSTATED)}
        return table | {"model": {k: v for k, v in table["model"].items() if k not in left_out and v != ""}}

    def __str__(self) -> str:
        names = [brief(risk.name) for risk in self.model.risks]
        return f"total({', '.join(names) if len(names) <= 4 else f'<{len(names)} risks>'})"

    @cached_property
    def _purpose(self) -> Purpose:
        """Inside another marginal nothing says which losses matter, so the error covers the far tail."""
        return Purpose((self.model.measure, _FAR), 1.0)

    @cached_property
    def _mean(self) -> float:
        if (means := self.inner.part_means) is not None:
            return float(np.inf if (means == np.inf).any() else means.sum())
        return self.table.law.mean if _is_finite(self.inner.varied(measure=Mean())) else np.inf


class _Placed(Total):
    """A total as a risk of a model. A run adds the error of its table, so it declares none itself."""

    name: ClassVar[str] = "total"

    purpose: Purpose

    @property
    def accuracy(self) -> float:
        return 0.0

    def notes(self) -> list[str]:
        return self.model.notes()

    @cached_property
    def _purpose(self) -> Purpose:
        """A measure that is finite only through an outer limit gives way to the quantile at its level."""
        measures = tuple(
            measure
            if _is_finite(_refined(self.model.varied(measure=measure), self.purpose))
            else Quantile(level=measure.focus)
            for measure in self.purpose.measures
        )
        return self.purpose._replace(measures=measures)


def _refined(model: Model, purpose: Purpose) -> Model:
    return model.refined(purpose.seed, purpose.rtol, purpose.path)


def _is_finite(model: Model) -> bool:
    try:
        check_finite(model)
    except InputError:
        return False
    return True
