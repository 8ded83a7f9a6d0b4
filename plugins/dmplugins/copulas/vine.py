"""Regular vine copulas, through pyvinecopulib."""

from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Copula, Default, InputError, Ranks, Ties, read_text
from dmcore.numerics import open_unit
from dmplugins.copulas.fitting import warn
from dmplugins.copulas.vine_edge import Edge, library
from dmplugins.copulas.vine_inverse import TOLERANCE
from dmplugins.copulas.vine_sampling import Rosenblatt

# The time that an edge takes, in coordinates of a Gaussian copula.
_USUAL_COST, _COSTS = (
    11.0,
    {"independence": 0.0, "gaussian": 2.0, "frank": 3.0, "clayton": 7.0, "student": 35.0},
)
FIT_RISKS = 100


class Vine(Copula):
    """A regular vine of pair copulas.

    Give its edges, or a JSON file that pyvinecopulib saved.
    Whole trees may be left off the end, which makes their pairs independent.
    """

    default_for = (
        Default("candidate_on_all_rows", "method=aic", order=40, most_risks=6),
        Default("candidate_on_all_rows", "method=bic", order=41, most_risks=6),
    )

    fit_methods: ClassVar[tuple[str, ...]] = ("aic", "bic")
    libraries: ClassVar[tuple[str, ...]] = ("pyvinecopulib",)

    edges: tuple[Edge, ...] = Field((), description="The pair copulas, in any order.")
    file: str | None = Field(None, description="In place of edges; it is read once, and its edges are kept.")

    @model_validator(mode="before")
    @classmethod
    def _read(cls, fields: Any) -> Any:
        if not isinstance(fields, dict) or not isinstance(fields.get("file"), str):
            return fields
        if fields.get("edges"):
            raise InputError("is given as well as edges. Keep one.", "file")
        text = read_text(fields["file"])
        try:
            saved = library().Vinecop.from_json(text)
        except (RuntimeError, ValueError, IndexError, MemoryError):
            way_out = "Save it with Vinecop.to_file under a name that ends in .json."
            raise InputError(
                f"is {fields['file']!r}, which holds no pyvinecopulib vine. {way_out}", "file"
            ) from None
        return {**fields, "edges": _edges(saved), "file": None}

    @model_validator(mode="after")
    def _regular(self) -> Self:
        if not self.edges:
            raise InputError("is missing. List the edges, or give a pyvinecopulib file.", "edges")
        _vinecop(self.edges)
        return self

    @classmethod
    def adopt(cls, foreign: object) -> Self | None:
        is_vinecop = type(foreign).__module__.startswith("pyvinecopulib") and isinstance(
            foreign, library().Vinecop
        )
        return cls(edges=_edges(foreign)) if is_vinecop else None

    def check(self, dim: int) -> None:
        if (joined := _vinecop(self.edges).dim) != dim:
            raise InputError(f"join {joined} risks, but the model has {dim}. Make them agree.", "edges")

    def from_uniforms(self, w: Array, dim: int) -> Array:
        return open_unit(_rosenblatt(self.edges)(w))

    def offers(self, method: str) -> bool:
        return super().offers(method) and not (method == "logpdf" and any(e.singular for e in self.edges))

    def logpdf(self, u: Array) -> Array:
        """pyvinecopulib takes a point within 1e-10 of a face at that distance.

        Its BB densities overflow sooner, so for such a point the distance grows, to 0.01 at most. If that
        does not help, a conditional probability is next to 0 or 1, and the density counts as zero.
        With extreme BB parameters it can also return its floor, -708, in a corner where the density is high.
        """
        self.check(u.shape[1])
        if not self.offers("logpdf"):
            raise NotImplementedError(f"{self.title()} has no density, as a pair has correlation 1 or -1")
        logs, rows = np.full(len(u), -np.inf), np.arange(len(u))
        for margin in np.logspace(-10, -2, 9):
            if not len(rows):
                break
            found = _vinecop(self.edges).logpdf(np.asfortranarray(np.clip(u[rows], margin, 1 - margin)))
            sound = found < np.inf
            logs[rows[sound]], rows = found[sound], rows[~sound]
        return logs

    @classmethod
    def fit(
        cls,
        u: Array,
        method: str | None = None,
        ties: Ties = "censored",
        widths: Array | None = None,
        **options: Any,
    ) -> Self:
        """Trees by Kendall's tau (Dißmann et al. 2013), and parametric pairs by AIC or BIC."""
        u, method = cls.fit_input(u, method, options)
        if u.shape[1] > FIT_RISKS:
            raise InputError(
                f"There are {u.shape[1]} risks, but the limit for fitting a vine is {FIT_RISKS}. "
                "Fit another family."
            )
        controls = library().FitControlsVinecop(library().families.parametric, selection_criterion=method)
        ranks = Ranks.of(u, ties, widths)
        # A risk with censored ties is discrete to pyvinecopulib, which takes both ends of each interval.
        ends = np.hstack([np.where(ranks.tied, ranks.high, ranks.u), ranks.low[:, ranks.tied]])
        kinds = ["d" if tied else "c" for tied in ranks.tied]
        fitted = library().Vinecop.from_data(np.asfortranarray(ends), controls, var_types=kinds)
        fitted.var_types = ["c"] * len(kinds)
        edges = _edges(fitted)
        if bounded := [text for edge in edges if (text := edge.at_bound())]:
            listing = "; ".join(bounded[:3]) + ("; ..." if len(bounded) > 3 else "")
            warn(
                f"In {len(bounded)} of the vine's {len(edges)} pairs a parameter is at its bound: {listing}."
            )
        return cls(edges=edges)

    def cost(self, dim: int) -> float:
        return max(sum(_COSTS.get(edge.family, _USUAL_COST) for edge in self.edges) / dim, 1.0)

    @property
    def map_accuracy(self) -> float:
        """Each point's pass through a table is checked against the pair copula, and the errors add up."""
        return TOLERANCE * sum(edge.tabled for edge in self.edges)


def _edges(vinecop: Any) -> list[Edge]:
    if "d" in vinecop.var_types:
        raise InputError("The vine was fitted with discrete variables. Give it continuous ones.")
    edges = [Edge.from_library(edge) for tree in vinecop.get_trees() for edge in tree]
    # With no trees all risks are independent, and only a first tree can say how many there are.
    return edges or [Edge(pair=(k, k + 1), family="independence") for k in range(1, vinecop.dim)]


@lru_cache(maxsize=64)
def _rosenblatt(edges: tuple[Edge, ...]) -> Rosenblatt:
    # pyvinecopulib's sampling starts from the last risk in the vine's order.
    return Rosenblatt(edges, _vinecop(edges).order[::-1])


@lru_cache(maxsize=1024)
def _vinecop(edges: tuple[Edge, ...]) -> Any:
    dim = max(max(*edge.pair, *edge.given) for edge in edges)
    trees = [[e for e in edges if len(e.given) == t] for t in range(max(len(e.given) for e in edges) + 1)]
    for t, tree in enumerate(trees):
        if len(tree) != dim - 1 - t:
            needed = f"a vine on {dim} risks needs {dim - 1 - t}. Use the family independence to fill a gap."
            raise InputError(f"has {len(tree)} entries with {t} given risks, but {needed}", "edges")
    by_risks = {(frozenset(edge.pair), frozenset(edge.given)): edge for edge in edges}
    try:
        structure = library().RVineStructure.from_trees(
            dim, [[(*e.pair, list(e.given)) for e in t] for t in trees]
        )
        pairs = [
            [by_risks[frozenset((a, b)), frozenset(given)].bicop(a) for a, b, given in tree]
            for tree in structure.get_trees()
        ]
    except (RuntimeError, ValueError, KeyError, IndexError):
        rule = "Each tree must connect the edges of the one before, joining only those that share a node."
        raise InputError(f"do not form a regular vine. {rule}", "edges") from None
    return library().Vinecop.from_structure(structure, pair_copulas=pairs)
