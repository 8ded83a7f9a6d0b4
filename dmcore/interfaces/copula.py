"""The dependence between risks."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import ndtr

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, brief, suggest
from dmcore.interfaces.association import ASSOCIATIONS, Association, fixed_sample
from dmcore.interfaces.best_member import best_member
from dmcore.interfaces.defaults import Default
from dmcore.interfaces.judgement import Judgement, stated_in, with_hint
from dmcore.interfaces.strength import StrengthPath
from dmcore.numerics import open_unit
from dmcore.numerics.dependence import kendall_matrix, share_below, within_frechet_bounds
from dmcore.plugins.component import Component
from dmcore.plugins.registry import registry

MIN_FIT_ROWS = 5


class Copula(Component):
    """A copula in as many dimensions as there are risks. Give `sample`, or better `from_uniforms`.

    Points are the rows of an (n, dim) array. Every family takes `kendall`, `spearman`, `upper_tail` or
    `lower_tail` in place of a parameter, which is then found from the family's own formulas.
    """

    kind: ClassVar[str] = "copula"
    _later_members: ClassVar[tuple[str, ...]] = (
        "_probe",
        "default_for",
        "best_member",
        "from_scores",
        "map_accuracy",
        "matrix_parameter",
        "pair_association",
        "simple_reflection",
        "strength_paths",
    )
    default_for: ClassVar[tuple[Default, ...]] = ()
    """Declares whether the family is a default centre or candidate of `fit`. It is not inherited."""
    _array_methods: ClassVar[tuple[str, ...]] = ("cdf", "logpdf")
    fit_methods: ClassVar[tuple[str, ...]] = ()
    """The methods that `fit` knows. The first is the default."""

    matrix_parameter: ClassVar[str] = ""
    """The field that holds a number in [-1, 1] for each pair of risks, if any. It then takes a file too."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        # A family that changes its parent's map must not keep the parent's short cut to it.
        parent = next(base for base in cls.__mro__ if "from_scores" in vars(base))
        changed = getattr(parent, "from_uniforms", cls.from_uniforms) is not cls.from_uniforms
        if changed and parent is not Copula and _is_short_cut(parent):
            cls.from_scores = Copula.from_scores  # type: ignore[method-assign]

    def __init__(self, /, **fields: Any) -> None:
        # A copy brings the risks to which its original was matched.
        context = fields.pop("_context", ())
        if self._takes_as_its_own(fields):
            return
        if not (stated := stated_in(type(self), fields)):
            try:
                super().__init__(**fields)
            except InputError as error:
                raise with_hint(error, type(self)) from None
            return
        judgement = Judgement(type(self), stated, *context)
        try:
            super().__init__(**judgement.parameters(fields))
        except InputError as error:
            raise judgement.explained(error) from None
        measures = {key: value for key, value in stated.items() if not hasattr(self, key)}
        self.__dict__.update(measures, _judgement=judgement)

    def _takes_as_its_own(self, fields: dict[str, Any]) -> bool:
        """Build a plugin whose own alias or validator takes a keyword such as `kendall`."""
        family = type(self)
        if not (fields.keys() & ASSOCIATIONS) - family.model_fields.keys() or registry().bundled(family):
            return False
        try:
            super().__init__(**fields)
        except InputError:
            return False
        return True

    def as_keywords(self) -> dict[str, Any]:
        """The parameters as they were given, so a measure or a file stands in the place of what it fixed."""
        keywords = super().as_keywords()
        if (judgement := judgement_of(self)) is None:
            return keywords
        stated = {own: (key, judgement.stated[key]) for key, own in judgement.stands_for.items()}
        return dict(stated.get(key, (key, value)) for key, value in keywords.items())

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some parameters changed.

        Args:
            **changes: The parameters to change. One that a measure stood for takes that measure's place.
        """
        if (judgement := judgement_of(self)) is None:
            return super().replace(**changes)
        kept = {k: v for k, v in self.as_keywords().items() if judgement.stands_for.get(k) not in changes}
        return type(self)(**{"_context": (judgement.names,), **kept, **changes})

    def notes(self) -> list[str]:
        return list(judgement.notes) if (judgement := judgement_of(self)) else []

    def __eq__(self, other: object) -> bool:
        """One file gives different copulas for different risks, so the parameters must agree as well."""
        return super().__eq__(other) and (
            judgement_of(self) is None
            or all(getattr(self, key) == getattr(other, key) for key in type(self).model_fields)
        )

    def __hash__(self) -> int:
        return super().__hash__()

    @classmethod
    def find_family(cls, name: str) -> Any:
        """The installed class of this name, for a copula that is built on another.

        Args:
            name: The family's name, as in a SPEC.
        """
        return registry().find(cls.kind, name)

    def check(self, dim: int) -> None:
        """Raise `InputError` if the parameters do not suit `dim` risks.

        Args:
            dim: The number of risks.
        """

    def sample(self, size: int, dim: int, rng: np.random.Generator) -> Array:
        """Draw `size` independent points.

        Args:
            size: The number of points.
            dim: The number of risks.
            rng: The source of all randomness.
        """
        self.check(dim)
        return self.from_uniforms(open_unit(rng.random((self.uniforms(dim), size))).T, dim)

    def uniforms(self, dim: int) -> int:
        """How many independent uniforms `from_uniforms` needs for one point.

        Args:
            dim: The number of risks.
        """
        return dim

    def from_uniforms(self, w: Array, dim: int) -> Array:
        """Map each row of independent uniforms to a point, which lets the engine use Sobol points.

        The map works best if it is smooth and its first columns matter most. It must not change `w`.

        Args:
            w: Independent uniforms, with a row for each point and `uniforms(dim)` columns.
            dim: The number of risks.
        """
        raise self.fault("has neither `sample` nor `from_uniforms`")

    def from_scores(self, z: Array, dim: int) -> Array:
        """`from_uniforms` for the uniforms whose normal scores are `z`. Optional, and marked `@override`.

        Importance sampling draws scores, so a copula that starts from them saves two conversions.

        Args:
            z: Normal scores, with a row for each point and `uniforms(dim)` columns. They may be overwritten.
            dim: The number of risks.
        """
        return self.from_uniforms(open_unit(ndtr(z)), dim)

    def cost(self, dim: int) -> float:
        """The time to draw one coordinate, relative to a Gaussian copula. It sizes chunks and budgets.

        Args:
            dim: The number of risks.
        """
        return 1.0

    @property
    def map_accuracy(self) -> float:
        """The relative error of a point's distance from 0 or 1, where `from_uniforms` approximates it.

        Optional, and marked `@override`.
        """
        return 0.0

    def cdf(self, u: Array) -> Array:
        """C(u) for each row. The fallback counts a fixed sample and has a standard error up to 0.002.

        Args:
            u: Points of the unit cube, with a row for each point and a column for each risk.
        """
        return within_frechet_bounds(share_below(fixed_sample(self, u.shape[1]), u), u)

    def logpdf(self, u: Array) -> Array:
        """The log density of each row. Optional.

        Args:
            u: Points of the unit cube, with a row for each point and a column for each risk.
        """
        raise NotImplementedError(f"{self.title()} has no density")

    def tau(self, dim: int) -> Array:
        """The matrix of Kendall's tau. The fallback ranks a fixed sample, to about 0.003.

        Args:
            dim: The number of risks.
        """
        return kendall_matrix(fixed_sample(self, dim))

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        """The matrices of lower and upper tail dependence coefficients. Optional.

        Args:
            dim: The number of risks.
        """
        raise NotImplementedError(f"{self.title()} gives no tail dependence coefficients")

    def pair_association(self, measure: Association, entries: Array) -> Array:
        """Each pair's measure, were these the entries of `matrix_parameter`.

        Optional, and marked `@override`.
        With it a family takes a matrix of Kendall's tau, say. The measure must rise with the entry.

        Args:
            measure: "kendall", "spearman", "upper_tail" or "lower_tail".
            entries: A square matrix that need not be positive definite, or one number for all pairs.
        """
        raise NotImplementedError(f"{self.title()} has no parameter for each pair")

    def simple_reflection(self, risks: Sequence[int], dim: int) -> "Copula | None":
        """The law of U with 1 - U_k for these risks, if a simpler copula than `reflected` has it.

        Optional, and marked `@override`.

        Args:
            risks: The risks to turn round, counted from 1.
            dim: The number of risks.
        """
        return None

    @classmethod
    def strength_paths(cls, u: Array) -> Sequence[StrengthPath]:
        """The family's paths from weak to comonotone, with which it takes part in `assess`. Optional.

        Only a class that defines this class method itself takes part, and not one that inherits it.

        Args:
            u: The pseudo-observations, each risk turned so that its high values are the bad ones.
        """
        return ()

    @classmethod
    def fit(cls, u: Array, method: str | None = None, **options: Any) -> Self:
        """The member of this family that fits the pseudo-observations in the rows of `u`. Optional.

        The columns lie in (0, 1) but need not be uniform. Begin with `fit_input`, and report a repair or
        a parameter at its bound with a `FitWarning`. Tied values arrive as equal mean ranks. A `fit` that
        also names the keywords `ties` and `widths` is given them, for `Ranks.of`.

        Args:
            u: Points of the unit cube, with a row for each point and a column for each risk.
            method: One of `fit_methods`, or None for the first.
            **options: The further keywords of the SPEC.
        """
        raise NotImplementedError(f"{cls.title()} cannot be fitted")

    @classmethod
    def best_member(cls, loss: Callable[["Copula"], float], dim: int, /, **fixed: Any) -> Self:
        """The member with the least loss, over the numeric parameters and within their declared bounds.

        A parameter that stops at a bound gets a `FitWarning`.

        Args:
            loss: What to minimise, such as `Ranks.likelihood_loss()` or `Ranks.distance_loss()`.
            dim: The number of risks.
            **fixed: Parameters to hold fixed.
        """
        return best_member(cls, loss, dim, fixed)

    @classmethod
    def fit_input(cls, u: Any, method: str | None, unused: dict[str, Any]) -> tuple[Array, str]:
        """The rows as an array and the method by its name; `InputError` if `fit` cannot work with them.

        Args:
            u: Points of the unit cube, with a row for each point and a column for each risk.
            method: One of `fit_methods`, or None for the first.
            unused: The options that `fit` does not know. Any entry is refused.
        """
        if unused:
            raise InputError(f"is not an option for fitting {cls.title()}. Remove it.", next(iter(unused)))
        chosen = next(iter(cls.fit_methods), "") if method is None else str(method).strip().lower()
        if method is not None and chosen not in cls.fit_methods:
            way_out = suggest(chosen, cls.fit_methods)
            raise InputError(f"is {brief(method)}, but {cls.title()} has no such method. {way_out}", "method")
        return _pseudo_observations(u), chosen


def _is_short_cut(parent: type) -> bool:
    """Whether the class's `from_scores` has the interface's arguments, and so is no helper of its own."""
    method = vars(parent)["from_scores"]
    return inspect.isfunction(method) and list(inspect.signature(method).parameters) == ["self", "z", "dim"]


def judgement_of(copula: Copula) -> Judgement | None:
    """What was stated in place of the copula's parameters, if anything."""
    return vars(copula).get("_judgement")


def _pseudo_observations(rows: Any) -> Array:
    needed = "Fitting a copula needs a table of numbers with a column for each of two or more risks"
    try:
        u = np.ascontiguousarray(rows, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{needed}, but got {brief(rows)}.") from None
    if u.ndim != 2 or u.shape[1] < 2:
        raise InputError(f"{needed}, but got the shape {u.shape}.")
    if len(u) < MIN_FIT_ROWS:
        raise InputError(f"There are {len(u)} rows, but a copula needs {MIN_FIT_ROWS} or more. Add rows.")
    if len(outside := np.argwhere(~((u > 0) & (u < 1)))):
        row, risk = outside[0]
        raise InputError(
            f"Row {row + 1} of risk {risk + 1} is {u[row, risk]:g}, but pseudo-observations lie strictly "
            "between 0 and 1. Drop incomplete rows, and divide the ranks by one more than their number."
        )
    if len(constant := np.flatnonzero(np.ptp(u, axis=0) == 0)):
        raise InputError(
            f"Risk {constant[0] + 1} has the same value in all {len(u)} rows, so they say nothing of its "
            "dependence. Use more rows, or leave the risk out."
        )
    return u


def checked_points(copula: Copula, points: Any, size: int, dim: int) -> Array:
    """A copula's output, moved off the faces of the unit cube; an error if it is not a sample.

    Args:
        copula: The copula to check.
        points: What the copula returned.
        size: The number of points.
        dim: The number of risks.
    """
    if not isinstance(points, np.ndarray) or points.shape != (size, dim):
        raise copula.fault(f"returned shape {getattr(points, 'shape', None)} in place of {(size, dim)}")
    low, high = points.min(initial=0.5), points.max(initial=0.5)
    if np.isnan(low):
        raise copula.fault("returned NaN")
    if low < 0 or high > 1:
        raise copula.fault(f"returned {low if low < 0 else high:.6g}, which is outside the unit cube")
    points = points.astype(float, copy=False)
    return open_unit(points) if low == 0 or high == 1 else points


def probe_margins(copula: Copula, dim: int) -> None:
    """A `PluginError` if a margin is plainly not uniform; a true copula fails once in a billion times.

    Args:
        copula: The copula to check.
        dim: The number of risks.
    """
    size = 2048
    u = checked_points(copula, copula.sample(size, dim, np.random.default_rng(0)), size, dim)
    distances = np.abs(np.sort(u, axis=0) - (np.arange(size)[:, None] + 0.5) / size).max(axis=0)
    # The inequality of Dvoretzky, Kiefer and Wolfowitz.
    if distances.max() > np.sqrt(np.log(2e9 * dim) / (2 * size)):
        risk = int(distances.argmax())
        raise copula.fault(
            f"is no copula: the cdf of margin {risk + 1} is off the uniform by {distances[risk]:.2f}"
        )
