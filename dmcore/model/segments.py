"""Groups of risks, for subtotals and allocation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, brief, suggest
from dmcore.interfaces import Aggregation
from dmcore.interfaces.aggregation import Layer, Term

if TYPE_CHECKING:
    from dmcore.model.model import Model


def members(model: "Model") -> dict[str, list[int]]:
    """The risks of each segment, counted from 0: those that name it, and those that it lists."""
    positions = {risk.name: position for position, risk in enumerate(model.risks)}
    found: dict[str, list[int]] = {}
    for position, risk in enumerate(model.risks):
        if risk.segment:
            found.setdefault(risk.segment, []).append(position)
    for segment, names in model.segments.items():
        if not names:
            raise InputError("is empty. List its risks, or remove it.", "segments", segment)
        for name in names:
            if name not in positions:
                problem = f"lists {brief(name)}, but no risk has that name. {suggest(name, positions)}"
                raise InputError(problem, "segments", segment)
            if names.count(name) > 1:
                raise InputError(f"lists {brief(name)} twice. List each risk once.", "segments", segment)
        found[segment] = sorted({*found.get(segment, ()), *(positions[name] for name in names)})
    return found


class Subtotal(Aggregation):
    """The parts of another aggregation for some risks only, counted from 0."""

    of: Aggregation
    risks: tuple[int, ...]

    def total(self, x: Array) -> Array:
        parts = self.parts(x.shape[1])
        return sum((parts[risk](x[:, risk]) for risk in self.risks), np.zeros(len(x)))

    def parts(self, dim: int) -> Sequence[Term]:
        kept = set(self.risks)
        return [part if risk in kept else Layer(0.0) for risk, part in enumerate(self.of.parts(dim) or ())]

    def terms(self, dim: int) -> Sequence[Term] | None:
        parts = self.parts(dim)
        return None if any(isinstance(part, Layer) and part.weight < 0 for part in parts) else parts
