"""What a law is, and the laws that hold for every kind."""

import json
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dmcore.base.arrays import Array
from dmcore.base.errors import brief
from dmcore.plugins.component import Component

Subject = TypeVar("Subject", bound=Component)


class Violation(Exception):
    """A law does not hold. The message gives the evidence."""


class Inapplicable(Exception):
    """A law has nothing to say about this example."""


@dataclass(frozen=True, eq=False)
class Case(Generic[Subject]):
    """One example: `size` rows for a statistical law, and `alpha` as each law's chance of a false alarm."""

    component: Subject
    dim: int
    size: int
    alpha: float
    seed: int

    def rng(self, stream: int = 0) -> np.random.Generator:
        """A new generator; the same stream gives the same numbers."""
        return np.random.default_rng([self.seed, stream])


@dataclass(frozen=True)
class Law:
    """A named test. It applies if the component offers all it `needs`, and an `essential` one must.

    A slow law is tried on one example in `every`.
    """

    name: str
    test: Callable[[Case[Any]], None]
    needs: tuple[str, ...] = ()
    essential: bool = False
    every: int = 1

    def applies_and_holds(self, case: Case[Any]) -> bool:
        """True if it holds and False if it does not apply; otherwise it raises."""
        if not all(map(case.component.offers, self.needs)):
            return False
        before = _global_random_state()
        try:
            self.test(case)
        except Inapplicable:
            return False
        except NotImplementedError:
            if not self.needs:
                raise
            return False
        if _global_random_state() != before:
            raise GlobalRandomness("It used the global random state. Draw only from `rng`.")
        return True


class GlobalRandomness(Violation):
    """A breach that any law may bring to light."""

    law = "no global random state"


def _global_random_state() -> object:
    _, key, *position = np.random.get_state()  # noqa: NPY002
    return np.asarray(key).tobytes(), position, random.getstate()


def _round_trip(case: Case[Component]) -> None:
    component = case.component
    table = json.loads(json.dumps(component.to_dict(), allow_nan=False))
    again = type(component)(**{key: value for key, value in table.items() if key != "type"})
    require(again == component, f"Saved and read again, it is {again}.")
    require(hash(again) == hash(component), "Equal components have different hashes.")
    notes = component.notes()
    is_text = isinstance(notes, list) and all(isinstance(note, str) for note in notes)
    require(is_text, f"notes returned {brief(notes)} in place of a list of sentences.")


@dataclass
class Suite:
    """The laws of one kind, in the order in which they are tried.

    `admit` raises `InputError` for parameters that do not suit the number of risks, which `dims` may fix.
    The fields of a `method` tune an algorithm: they stay near their defaults, and fewer examples are run.
    A `cheap` kind gets more.
    """

    admit: Callable[[Any, int], object] = lambda component, dim: component.check(dim)
    dims: tuple[int, ...] = ()
    method: bool = False
    cheap: bool = False
    laws: list[Law] = field(default_factory=lambda: [Law("round trip through a file", _round_trip)])

    def law(
        self, name: str, *needs: str, essential: bool = False, every: int = 1
    ) -> Callable[[Callable[[Case[Any]], None]], None]:
        """A decorator that adds a law."""
        return lambda test: self.laws.append(Law(name, test, needs, essential, every))


def require(holds: object, evidence: str) -> None:
    """Report a violation unless `holds`."""
    if not holds:
        raise Violation(evidence)


def require_all(holds: ArrayLike, evidence: str, **values: ArrayLike) -> None:
    """Report the first entry for which `holds` is false, with the `values` there put into `evidence`."""
    failed = np.argwhere(~np.atleast_1d(holds))
    if len(failed):
        shape, where = np.atleast_1d(holds).shape, tuple(failed[0])
        # A value with one more axis than `holds` is a list of points.
        spread = {k: v if np.ndim(v) > len(shape) else np.broadcast_to(v, shape) for k, v in values.items()}
        raise Violation(evidence.format(**{k: _shown(np.asarray(v)[where]) for k, v in spread.items()}))


def _shown(value: Any) -> str:
    return f"({', '.join(f'{v:.6g}' for v in value)})" if np.ndim(value) else f"{value:.9g}"


def returned(what: str, values: Any, shape: tuple[int, ...], *, finite: bool = True) -> Array:
    """What a method returned, if it is an array of numbers with this shape."""
    if not isinstance(values, np.ndarray):
        raise Violation(f"{what} returned {brief(values)} in place of an array.")
    require(values.shape == shape, f"{what} returned the shape {values.shape} in place of {shape}.")
    require(values.dtype.kind in "fiub", f"{what} returned values of the type {values.dtype}.")
    require(not np.isnan(values).any(), f"{what} returned NaN.")
    require(not finite or np.isfinite(values).all(), f"{what} returned an infinite value.")
    return values.astype(float, copy=False)


def applied(what: str, method: Callable[[Array], Any], argument: Array) -> Any:
    """A method's answer, if it leaves its argument alone."""
    given = argument.copy()
    answer = method(given)
    require(np.array_equal(given, argument), f"{what} changed the array that it was given.")
    return answer


def reproducible(what: str, draw: Callable[[np.random.Generator], Any], case: Case[Any]) -> None:
    """Require the same answer from two generators in the same state."""
    require(
        np.array_equal(draw(case.rng(1)), draw(case.rng(1))),
        f"{what} gave two answers for one seed. Draw only from `rng`, never from the global random state.",
    )
