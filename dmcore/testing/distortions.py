"""The laws of a distortion."""

from collections.abc import Iterator
from dataclasses import replace
from traceback import walk_tb

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, PluginError
from dmcore.interfaces import Distortion
from dmcore.numerics import expit
from dmcore.testing.laws import Case, Inapplicable, Suite, applied, require, require_all, returned
from dmcore.testing.threads import SAFE_ON_THREADS

_INSIDE = np.unique([*np.linspace(0.0013, 0.9987, 400), *expit(np.linspace(-16, 16, 65))])
_LEVELS = np.concatenate([[0.0], _INSIDE, [1.0]])
_FAR = np.geomspace(1e-14, 1e-7, 15)
_TOLERANCE = 1e-9


def _admit(distortion: Distortion, dim: int) -> None:
    """The interface's own `check` tests equation 1, and what it refuses is for the laws to report."""
    try:
        distortion.check(dim)
    except (InputError, PluginError) as error:
        *_, (frame, _) = walk_tb(error.__traceback__)
        if frame.f_globals["__name__"] != Distortion.__module__:
            raise


suite = Suite(admit=_admit, cheap=True)


def _functions(case: Case[Distortion]) -> Iterator[tuple[int, int, str]]:
    for region in np.flatnonzero(case.component.probabilities()):
        for risk in range(case.dim):
            yield int(region), risk, f"In region {region}, for risk {risk + 1},"


def _call(case: Case[Distortion], name: str, u: Array, region: int, risk: int) -> Array:
    values = applied(name, lambda u: getattr(case.component, name)(u, region, risk), u)
    return returned(name, values, u.shape, finite=name != "derivative")


@suite.law("probabilities")
def _(case: Case[Distortion]) -> None:
    shares, names = np.array(case.component.probabilities()), case.component.names()
    require(
        len(shares) > 1 and shares[0] >= 0 and (shares[1:] > 0).all() and abs(shares.sum() - 1) <= _TOLERANCE,
        f"They are {shares.round(9).tolist()}, but they must be positive and add up to 1.",
    )
    is_named = len(set(names)) == len(names) == len(shares) - 1
    require(is_named, f"The names {names} are not one of its own for each region after the centre.")


@suite.law("rises from 0 to 1")
def _(case: Case[Distortion]) -> None:
    for region, risk, where in _functions(case):
        v = _call(case, "distort", _LEVELS, region, risk)
        require(max(abs(v[0]), abs(v[-1] - 1)) <= _TOLERANCE, f"{where} it runs from {v[0]:g} to {v[-1]:g}.")
        require_all(np.diff(v) >= -_TOLERANCE, f"{where} it falls at {{u}}.", u=_LEVELS[1:])


@suite.law("equation 1")
def _(case: Case[Distortion]) -> None:
    shares, totals = case.component.probabilities(), np.zeros((case.dim, len(_LEVELS)))
    for region, risk, _ in _functions(case):
        totals[risk] += shares[region] * _call(case, "distort", _LEVELS, region, risk)
    require_all(
        np.abs(totals - _LEVELS) <= _TOLERANCE,
        "For risk {risk}, the weighted distortions add up to {total} at {u}.",
        risk=np.arange(1, case.dim + 1)[:, None],
        total=totals,
        u=_LEVELS,
    )


@suite.law("inverses")
def _(case: Case[Distortion]) -> None:
    for region, risk, where in _functions(case):
        u = _call(case, "inverse", _INSIDE, region, risk)
        require_all((u >= 0) & (u <= 1), f"{where} the inverse at {{v}} is {{u}}.", v=_INSIDE, u=u)
        before, after = (_call(case, "distort", np.clip(u + h, 0, 1), region, risk) for h in (-1e-12, 1e-12))
        require_all(
            (before <= _INSIDE + 1e-8) & (after >= _INSIDE - 1e-8),
            f"{where} the inverse at {{v}} is {{u}}, but the distortion there is {{after}}.",
            v=_INSIDE,
            u=u,
            after=after,
        )


@suite.law("far tail", every=2)
def _(case: Case[Distortion]) -> None:
    v, gap = np.append(_FAR, 1 - _FAR), np.tile(_FAR, 2)
    for region, risk, where in _functions(case):
        u = _call(case, "inverse", v, region, risk)
        before, after = (_call(case, "distort", np.clip(u + h, 0, 1), region, risk) for h in (-1e-12, 1e-12))
        require_all(
            (u >= 0) & (u <= 1) & (before <= v + gap / 100 + 1e-12) & (after >= v - gap / 100 - 1e-12),
            f"{where} the inverse at {{gap}} from {{end}} is {{u}}, which is distorted to {{found}} from it.",
            gap=gap,
            end=v.round(),
            u=u,
            found=np.abs(after - v.round()),
        )


suite.laws.append(replace(SAFE_ON_THREADS, every=16))


@suite.law("derivative", "derivative")
def _(case: Case[Distortion]) -> None:
    u, h = np.linspace(0.0113, 0.9887, 60), 1e-7
    for region, risk, where in _functions(case):
        slopes = np.array([_call(case, "derivative", u + k * h, region, risk) for k in (-1, 0, 1)])
        rise = (_call(case, "distort", u + h, region, risk) - _call(case, "distort", u - h, region, risk)) / (
            2 * h
        )
        require_all(
            np.abs(rise - slopes[1]) <= np.ptp(slopes, axis=0) + 1e-5 * (1 + np.abs(rise)),
            f"{where} the derivative at {{u}} is {{slope}}, but a difference gives {{rise}}.",
            u=u,
            slope=slopes[1],
            rise=rise,
        )


@suite.law("alike as declared")
def _(case: Case[Distortion]) -> None:
    if not case.component.alike:
        raise Inapplicable
    for region, risk, where in _functions(case):
        own, first = (_call(case, "distort", _LEVELS, region, k) for k in (risk, 0))
        require(np.allclose(own, first, rtol=0, atol=_TOLERANCE), f"{where} it differs from that of risk 1.")
