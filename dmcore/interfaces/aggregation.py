"""How the risks combine into one loss."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.interfaces.defaults import Default
from dmcore.plugins.component import Component

Term: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True)
class Layer:
    """The term weight * min((x - retention)^+, limit), or weight * x with no retention.

    Its mean follows from the risk's stop-loss values, where any other term needs quadrature.

    Args:
        weight: The factor on the risk, or on its layer.
        retention: The loss at which the layer starts, or None for the whole risk.
        limit: The width of the layer.
    """

    weight: float = 1.0
    retention: float | None = None
    limit: float = np.inf

    def __call__(self, x: Array) -> Array:
        return self.weight * (x if self.retention is None else np.clip(x - self.retention, 0, self.limit))


class Aggregation(Component):
    """The function Psi of the risks whose distribution is measured."""

    kind: ClassVar[str] = "aggregation"
    _later_members: ClassVar[tuple[str, ...]] = ("_probe", "default_for")
    default_for: ClassVar[tuple[Default, ...]] = ()
    """Declares whether the family is used when no aggregation is given. It is not inherited."""

    @abstractmethod
    def total(self, x: Array) -> Array:
        """The loss for each row of an (n, dim) array. It must not change `x`.

        Args:
            x: The losses, with a row for each scenario and a column for each risk.
        """

    def check(self, dim: int) -> None:
        """Raise `InputError` if the parameters do not suit `dim` risks.

        Args:
            dim: The number of risks.
        """

    def check_lengths(self, dim: int, *fields: str) -> None:
        """For `check`: refuse any of these fields that is a list, but not of one entry a risk.

        Args:
            dim: The number of risks.
            *fields: The names of the fields to check.
        """
        for field in fields:
            if isinstance(values := getattr(self, field), tuple) and len(values) != dim:
                way_out = "Give one for each, or one number for all."
                raise InputError(f"has {len(values)} entries, but there are {dim} risks. {way_out}", field)

    def terms(self, dim: int) -> Sequence[Term] | None:
        """Increasing functions, one a risk, that add up to the loss; None if it is no such sum.

        Args:
            dim: The number of risks.
        """
        return None

    def parts(self, dim: int) -> Sequence[Term] | None:
        """As `terms`, but a `Layer` with no retention may have a negative weight. Allocation splits these.

        Args:
            dim: The number of risks.
        """
        return self.terms(dim)

    def increasing(self, dim: int) -> bool:
        """Whether the loss never falls as a risk grows.

        Args:
            dim: The number of risks.
        """
        return self.terms(dim) is not None

    def control(self, dim: int) -> "Aggregation | None":
        """An aggregation with terms that moves with this one in the far tail, for the control variate.

        Args:
            dim: The number of risks.
        """
        return self if self.terms(dim) is not None else None

    def unbounded(self, typical: Array, risk: int, direction: int = 1) -> bool:
        """Whether the loss keeps pace as one risk runs off from `typical`, upward or (-1) downward.

        Args:
            typical: An ordinary value of each risk.
            risk: The risk that moves, counted from 0.
            direction: 1 for upward, or -1 for downward.
        """
        x = np.tile(typical, (2, 1))
        x[:, risk] = direction * np.array([1e60, 1e90])
        with np.errstate(all="ignore"):
            near, far = self.total(x)
        return bool(far == np.inf or far > max(1e29 * near, 1e70))

    def _probe(self) -> None:
        """The number of risks is not known yet, so an exception only means that another may suit."""
        for dim in range(2, 9):
            try:
                self.check(dim)
                shape = np.shape(self.total(np.linspace(1, 2, 11 * dim).reshape(11, dim)))
            except Exception:
                continue
            if shape != (11,):
                raise self.fault(f"returned shape {shape} from `total` for 11 rows, in place of (11,)")
            return


def checked_total(aggregation: Aggregation, x: Array) -> Array:
    """The loss of each row; an error if it is not a finite number.

    Args:
        aggregation: The aggregation to apply.
        x: The losses, with a row for each scenario and a column for each risk.
    """
    total = aggregation.total(x)
    if np.shape(total) != (len(x),):
        raise aggregation.fault(f"returned shape {np.shape(total)} in place of {(len(x),)}")
    if not np.isfinite(total).all():
        raise aggregation.fault("returned NaN or an infinite loss")
    return total
