"""A model with its true outputs. Nothing here or in the modules that it imports uses dmrisk."""

import hashlib
import pickle
import shlex
import tempfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .dependence import COMONOTONE, INDEPENDENCE, WHOLE, Copula, Distortion
from .losses import Loss
from .measures import Histogram, Measure, vertices
from .table import RESOLUTIONS, tabulate

_HERE = Path(__file__).parent
_SOURCES = ("margins", "dependence", "losses", "table", "measures", "reference")
CACHE = _HERE / "__pycache__" / "references"
GOAL = 1e-5  # if the first two resolutions differ by more, relatively, the third is used


class Truth(NamedTuple):
    value: float
    error: float  # the difference between two resolutions


@dataclass
class Case:
    loss: Loss
    measure: Measure
    center: Copula | None
    distortion: Distortion | None = None
    candidates: list = field(default_factory=list)
    aggregation: str = "sum"
    layer: tuple = (0.0, -np.inf, np.inf)  # the loss less the first, clipped to the other two
    allocate: bool = False

    @property
    def keywords(self):
        """For `dmcore.Model`."""
        keywords = {
            "risks": [term.margin.spec for term in self.loss.terms],
            "center": self.center and self.center.spec,
            "distortion": self.distortion and self.distortion.spec,
            "candidates": [copula.spec for copula in self.candidates],
            "aggregation": self.aggregation,
            "measure": self.measure.spec,
        }
        return {key: value for key, value in keywords.items() if value}

    @property
    def arguments(self):
        """For `dmrisk run`."""
        pairs = [
            (f"--{key.removesuffix('s')}", spec)
            for key, value in self.keywords.items()
            for spec in (value if isinstance(value, list) else [value])
        ]
        return [word for pair in pairs for word in pair] + ["--allocate"] * self.allocate

    @property
    def command(self):
        return shlex.join(["dmrisk", "run", *self.arguments])

    @property
    def plain(self):
        """The benchmarks that have a reference."""
        copulas = {"independent": INDEPENDENCE, "center": self.center, "comonotone": COMONOTONE}
        return {name: copula for name, copula in copulas.items() if copula and self.loss.knows(copula)}

    @property
    def regions(self):
        return self.distortion.regions if self.distortion else []

    @cached_property
    def cells(self):
        """The pairs of a region and a copula: the model's own, and then the other benchmarks'."""
        center = self.distortion.center if self.distortion else WHOLE
        cells = [(center, self.center)] if center else []
        cells += [(region, copula) for region in self.regions for copula in self.candidates]
        for copula in self.plain.values():
            if (WHOLE, copula) not in cells:
                cells.append((WHOLE, copula))
        return cells

    def size(self, value):
        """What an error is relative to. A value of 0 is known only to a share of the risks' spread."""
        return abs(value) + 1e-5 * max(abs(term.weight) * term.margin.spread for term in self.loss.terms)

    def paid(self, loss):
        return np.clip(loss - self.layer[0], *self.layer[1:])

    def concerns(self, loss, tail, upper, stretch):
        """The integrands that a table must get right: the mean's, the quantile's and the measure's."""
        inside = self.paid(loss) == loss - self.layer[0]
        beyond = np.where(upper, tail, 1 - tail)
        share = beyond / (beyond + 1 - (self.measure.level or 0.99))
        excess = self.paid(loss) - self.paid(self.loss.rough(np.zeros(1)))
        above, whole = (self.measure.emphasis(excess, p) for p in (beyond, np.ones(1)))
        # Far down, the difference is only rounding.
        emphasis = np.where(upper, above, (whole - above) * (tail > 1e-9))
        return tail * stretch, share * (1 - share), emphasis * inside * stretch


class Reference:
    """The true outputs at one resolution."""

    def __init__(self, case, resolution):
        self.case, self.resolution = case, resolution
        marks = case.layer[0] + np.array(case.layer[1:])
        self.table = _cached(
            f"{case.command} {resolution}",
            lambda: tabulate(case.loss, case.cells, case.concerns, marks[np.isfinite(marks)], resolution),
        )
        low, high, self.masses, self.first = self.table.histogram(resolution.bins)
        self.low, self.high = case.paid(low), case.paid(high)

    def shares(self, weights):
        """Each cell's probability."""
        case = self.case
        shares = [case.cells[0][0].probability] if case.center else []
        shares += [
            region.probability * w for region, row in zip(case.regions, weights, strict=True) for w in row
        ]
        return np.pad(shares, (0, len(case.cells) - len(shares)))

    def law(self, masses):
        return Histogram(self.low, self.high, masses, self.resolution.slack)

    def mixed(self, weights):
        return self.law(self.shares(weights) @ self.masses)

    def values(self):
        """The worst case and the benchmarks. The best case of each measure has one candidate a region."""
        case, value = self.case, self.case.measure.value
        found = {
            name: value(self.law(self.masses[case.cells.index((WHOLE, c))])) for name, c in case.plain.items()
        }
        if not case.regions:
            return found | dict.fromkeys(["value", "uniform"], value(self.mixed([])))
        shape = len(case.regions), len(case.candidates)
        return found | {
            "value": case.measure.worst(self.mixed, *shape),
            "uniform": value(self.mixed(np.full(shape, 1 / shape[1]))),
            "best": min(value(self.mixed(np.eye(shape[1])[list(choice)])) for choice in vertices(*shape)),
        }

    def at(self, weights, level):
        """The quantile and the contributions, which are those of the weights that a run reports."""
        law, case = self.mixed(weights), self.case
        found = {"quantile": law.quantile(level)}
        if case.allocate:
            cells = zip(self.shares(weights), case.cells, self.masses, self.first, strict=True)
            parts = sum(
                share * case.loss.parts(copula, law.losses, masses, first)
                for share, (_, copula), masses, first in cells
                if share
            )
            shares = parts @ case.measure.density(law)
            # VaR lies somewhere in its bin, and the larger part takes up the way from the middle.
            shares[np.abs(shares).argmax()] += case.measure.value(law) - shares.sum()
            found |= {f"allocation {k + 1}": share for k, share in enumerate(shares)}
        return found


def truths(case, weights=None, level=None):
    """Each output's true value and the error of that. The quantile and the contributions need weights."""
    with np.errstate(all="ignore"):
        coarse = None
        for resolution in RESOLUTIONS:
            reference = Reference(case, resolution)
            fine = _cached(f"values {case.command} {resolution}", reference.values)
            if weights is not None:
                fine |= reference.at(weights, level)
            if coarse:
                found = {name: Truth(float(v), float(abs(v - coarse[name]))) for name, v in fine.items()}
                if all(truth.error <= GOAL * case.size(truth.value) for truth in found.values()):
                    break
            coarse = fine
    return found


def _cached(key, compute):
    """Kept on disk until the references' code changes."""
    code = b"".join((_HERE / f"{name}.py").read_bytes() for name in _SOURCES)
    path = CACHE / hashlib.sha256(code + f"{__name__} {key}".encode()).hexdigest()
    if path.exists():
        return pickle.loads(path.read_bytes())
    value = compute()
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=CACHE, delete=False) as file:
        pickle.dump(value, file)
    Path(file.name).replace(path)
    return value
