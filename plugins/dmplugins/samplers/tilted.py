"""The importance sampler of Kim and Weber, section 3.4."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from dmcore import Array, Copula, ImportanceSampler, InputError, Marginal, Model
from dmcore.draws import checked_points, risks_at
from dmcore.numerics import invert, open_unit
from dmplugins.densities import Densities, check_density, tail_scale
from dmplugins.samplers.score_map import ScoreMap

# The share of draws left untilted. It covers what the tilted law misses, and keeps ratios below 10.
_PLAIN = 0.1
_CHUNK = 2**12
_CACHED_CELLS = 2048

Shift = Annotated[float, Field(ge=-5, le=5)]


class Tilted(ImportanceSampler):
    """Esscher marginals and a shifted centre, after section 3.4 of Kim and Weber.

    The density of risk k is weighted by exp(w_k x), and the copulas are kept but for a shift of the centre's
    normal scores. The exact ratio needs the copula's density, so a copula without one is drawn untilted.
    """

    tilts: float | tuple[float, ...] | None = Field(
        None, description="w for each risk, or one number for all. By default chosen from the marginals."
    )
    shift: Shift | tuple[Shift, ...] | None = Field(
        None, description="The mean of the centre's normal scores. By default chosen from the level."
    )
    ratio: Literal["exact", "kernel", "histogram"] = Field(
        "exact", description="The exact likelihood ratio, or the paper's ratio of estimated loss densities."
    )
    density_samples: int = Field(
        2**17, ge=_CHUNK, le=2**24, description="The draws behind each estimated density."
    )

    @property
    def joint(self) -> bool:
        return self.ratio == "exact"

    def notes(self) -> list[str]:
        if self.joint:
            return []
        return [
            'The error leaves out the bias of the estimated likelihood ratios. Use ratio="exact" for none.'
        ]

    def check(self, model: Model) -> None:
        dependence = model.dependence
        for key in ("tilts", "shift"):
            if isinstance(given := getattr(self, key), tuple) and len(given) != model.dim:
                way_out = "Give one for each, or one number for all."
                raise InputError(f"has {len(given)} entries, but there are {model.dim} risks. {way_out}", key)
        for risk, tilt in zip(model.risks, np.broadcast_to(self.tilts, model.dim), strict=True):  # type: ignore[arg-type]
            _check_tilt(risk.name, risk.marginal, tilt)
        center = dependence.center if dependence.probabilities[0] > 0 else None
        if np.any(self.shift) and (center is None or (self.joint and not _has_density(center, model.dim))):
            raise InputError(
                "is given, but there is no centre with a density to shift. Leave it out.", "shift"
            )
        if not self.joint:
            check_density(model, f"The {self.ratio} ratio", 'Use ratio="exact".')
        elif not any(_has_density(c, model.dim) for c in (center, *dependence.candidates.values()) if c):
            raise InputError(
                "The exact ratio needs a copula with a density, but none has one. Leave the sampler out."
            )

    def draw(
        self, model: Model, region: int, copula: Copula, size: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        v = checked_points(copula, copula.sample(size, model.dim, rng), size, model.dim)
        if self.joint and not _has_density(copula, model.dim):
            return risks_at(model, region, v), np.ones(size)
        scores, y = _score_map(self, model, region), ndtri(v)
        moved = rng.random(size) >= _PLAIN
        y[moved] = scores.forward(y[moved])
        x = risks_at(model, region, _levels(y))
        if self.joint:
            return x, _exact_ratios(copula, scores, y)
        plain, tilted = _densities(self, model, region, copula)(model.aggregation.total(x))
        drawn = _PLAIN * plain + (1 - _PLAIN) * tilted
        return x, np.divide(plain, drawn, out=np.zeros(size), where=drawn > 0)


def _levels(scores: Array) -> Array:
    return open_unit(ndtr(scores))


def _exact_ratios(copula: Copula, scores: ScoreMap, y: Array) -> Array:
    """The density of the scores y under the model, over that under the law that they were drawn from."""
    z, log_slopes = scores.backward(y)
    plain, tilted = (copula.logpdf(_levels(s)) - 0.5 * (s**2).sum(axis=1) for s in (y, z))
    possible = plain > -np.inf
    excess = np.subtract(tilted + log_slopes, plain, out=np.zeros(len(y)), where=possible)
    return possible / (_PLAIN + (1 - _PLAIN) * np.exp(np.minimum(excess, 700)))


@lru_cache(maxsize=_CACHED_CELLS)
def _has_density(copula: Copula, dim: int) -> bool:
    """A family may have a density and this member none, as with a singular correlation matrix."""
    if not copula.offers("logpdf"):
        return False
    try:
        return bool(np.isfinite(copula.logpdf(copula.sample(16, dim, np.random.default_rng(0)))).all())
    except (NotImplementedError, InputError):
        return False


def _check_tilt(name: str, marginal: Marginal, tilt: float | None) -> None:
    if tilt == 0:
        return
    if not marginal.offers("log_mgf") or ((tilt is None or tilt > 0) and _default_tilt(marginal, 0.1) == 0):
        raise InputError(
            f"Risk {name} cannot be tilted: that needs a light tail with a moment generating function, "
            f"and {marginal.title()} gives none. Set its entry in tilts to 0, or leave the sampler out."
        )
    if tilt is not None and not np.isfinite(_log_mgf(marginal, tilt)):
        raise InputError(
            f"has {tilt:g} for risk {name}, whose tail is too heavy for that: E exp(w X) is infinite. "
            "Use a smaller tilt.",
            "tilts",
        )


def _log_mgf(marginal: Marginal, w: float) -> float:
    with np.errstate(over="ignore"):
        return marginal.log_mgf(w)


@lru_cache(maxsize=_CACHED_CELLS)
def _default_tilt(marginal: Marginal, distance: float) -> float:
    """The tilt with the relative entropy of a normal law moved by `distance` deviations, or else 0."""

    def entropy(log_w: Array) -> Array:
        w = float(np.exp(log_w))
        here, ahead = _log_mgf(marginal, w), _log_mgf(marginal, 1.001 * w)
        return np.array(1000 * (ahead - here) - here if np.isfinite(ahead) else np.inf)

    low, high = marginal.quantile(np.array([1e-6, 1 - 1e-6]))
    unit = -np.log(high - low or 1.0)
    if not np.isfinite(entropy(unit - 20)):
        return 0.0
    return float(np.exp(invert(entropy, np.array(distance**2 / 2), unit - 20, unit + 20)))


@lru_cache(maxsize=_CACHED_CELLS)
def _score_map(sampler: Tilted, model: Model, region: int) -> ScoreMap:
    # Ratios spread with the length of the whole move, so each risk's share falls as the risks grow in number.
    reach = 0.4 * max(float(ndtri(model.measure.focus)), 0.0) / np.sqrt(model.dim)
    tilts = [_default_tilt(m, reach) for m in model.marginals] if sampler.tilts is None else sampler.tilts
    shift = 0.0 if region else reach if sampler.shift is None else sampler.shift
    return ScoreMap.of(model, region, np.broadcast_to(tilts, model.dim), np.broadcast_to(shift, model.dim))


@lru_cache(maxsize=_CACHED_CELLS)
def _densities(sampler: Tilted, model: Model, region: int, copula: Copula) -> Densities:
    """The densities of a cell's loss, plain and tilted."""
    assert sampler.ratio != "exact"
    scores = _score_map(sampler, model, region)
    parts = [
        [model.aggregation.total(risks_at(model, region, u)) for u in (v, _levels(scores.forward(ndtri(v))))]
        for v in _fixed_points(copula, sampler.density_samples, model.dim)
    ]
    losses = np.concatenate(parts, axis=1)
    masses = np.broadcast_to(1 / losses.shape[1], losses.shape)
    around = tail_scale(losses[0], masses[0], 0.5)
    # Smoothing biases the value, and even points need little of it: they count as a far larger sample.
    return Densities.estimate(losses, masses, np.full(2, losses.shape[1] ** 1.6), around, sampler.ratio)


def _fixed_points(copula: Copula, size: int, dim: int) -> Iterator[Array]:
    """Chunks of one fixed sample. Its error is in every ratio, so it is of Sobol points if it can be."""
    from scipy.stats import qmc

    rng = np.random.default_rng(0)
    even = copula.offers("from_uniforms") and copula.uniforms(dim) <= qmc.Sobol.MAXDIM
    sobol = qmc.Sobol(copula.uniforms(dim), seed=rng) if even else None
    for _ in range(-(-size // _CHUNK)):
        v = (
            copula.from_uniforms(open_unit(sobol.random(_CHUNK)), dim)
            if sobol
            else copula.sample(_CHUNK, dim, rng)
        )
        yield checked_points(copula, v, _CHUNK, dim)
