"""Maximum likelihood for truncated and censored losses, for any family that can be fitted to complete ones.

The family's own `fit`, on a few resamples, shows which of its numbers are estimated and how far they move.
A search over those numbers then needs nothing but the family's density and cdf. Its steps come from the
data, so it does not depend on their origin or unit.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dmcore.base.arrays import Array, Mask
from dmcore.base.errors import FitWarning, InputError
from dmcore.base.record import Record
from dmcore.interfaces.fitting import remarks
from dmcore.interfaces.marginal import Marginal
from dmcore.interfaces.recording import Recording

# Small resamples move every estimate visibly, and cost little.
_RESAMPLES, _RESAMPLE_SIZE = 4, 200
# A law with more estimates than this is a table of the data, and says nothing of what they leave out.
_MOST_PARAMETERS = 8
# A truncated likelihood often rises for ever as the recorded share falls to 0. The search stops here.
_LEAST_SHARE = 1e-3
# The likelihood is flat if a share this many times smaller lies inside the 95% profile interval.
_FLAT_FACTOR, _PROFILE_DROP = 10, 1.92
# The cost in log-likelihood of missing a logarithm of the share by 1. It holds the share within about 1%.
_STIFFNESS = 1e3
_RESTARTS = 5


def most_likely(fit: Callable[[Array], Marginal], values: Array, recording: Recording) -> Marginal:
    """The law of all losses that best explains the recorded `values`. `fit` is for complete data."""
    laws = _rough_fits(fit, values[values >= recording.low], recording)
    laws.sort(key=lambda law: _misfit(law, values, recording))
    members = _Members.around(laws)
    point, least = members.search(lambda law: _misfit(law, values, recording), np.zeros(members.size), 1e-4)
    if not np.isfinite(least):
        raise InputError(
            f"{laws[0].title().capitalize()} gives these values no likelihood with {recording}. "
            "Choose another family."
        )
    if recording.truncated_below is not None and values.min() >= recording.low:
        _warn_if_flat(members, point, values, recording)
    return members.at(point)


def _misfit(law: Marginal, values: Array, recording: Recording) -> float:
    """Minus the log-likelihood, and a penalty below the least share."""
    with np.errstate(all="ignore"):
        short = min(np.log(recording.share(law) / _LEAST_SHARE), 0) if values.min() >= recording.low else 0
        misfit = _STIFFNESS * short**2 - recording.log_likelihood(law, values)
    return float(misfit) if np.isfinite(misfit) else np.inf


def _warn_if_flat(members: "_Members", point: Array, values: Array, recording: Recording) -> None:
    best = members.at(point)
    share = recording.share(best)

    def held_lower(law: Marginal) -> float:
        off = np.log(recording.share(law) * _FLAT_FACTOR / share)
        return float(_STIFFNESS * off**2 - recording.log_likelihood(law, values))

    if share < 1.01 * _LEAST_SHARE:
        finding = f"it still rises where {_LEAST_SHARE:.1%} of all losses are recorded, and stopped there"
    elif members.search(held_lower, point, 1e-2)[1] + recording.log_likelihood(best, values) < _PROFILE_DROP:
        shares = f"{100 * share:.2g}% of all losses are recorded, but {100 * share / _FLAT_FACTOR:.2g}%"
        finding = f"by the best fit {shares} fits about as well"
    else:
        return
    warnings.warn(
        f"the truncated likelihood of {best.title()} is nearly flat: {finding}. "
        f"The number and size of the losses below {recording.low:.10g} are a guess.",
        FitWarning,
        stacklevel=3,
    )


def _rough_fits(fit: Callable[[Array], Marginal], values: Array, recording: Recording) -> list[Marginal]:
    """The family's own fits to guesses at the complete data, and to resamples of them."""
    rng, refusals = np.random.default_rng(0), []
    laws: list[Marginal] = []
    for guess in _completions(np.sort(values), recording):
        size = min(len(guess), _RESAMPLE_SIZE)
        for sample in (guess, *(rng.choice(guess, size) for _ in range(_RESAMPLES))):
            try:
                with remarks():  # they concern the guess, not the data
                    laws.append(fit(sample))
            except InputError as error:
                refusals.append(error)
        if len(laws) > _RESAMPLES // 2:
            return laws
    raise refusals[0]


def _completions(x: Array, recording: Recording) -> Iterator[Array]:
    """The rising values with an exponential tail for the censored ones; with small ones added; and alone."""
    exact = x[x < recording.high]
    censored, reach = len(x) - len(exact), np.mean(x[len(exact) // 2 :] - exact[len(exact) // 2])
    like_data = np.floor if not (x % 1).any() else np.asarray
    beyond = recording.high - reach * np.log1p(-np.arange(censored) / max(censored, 1))
    yield (spread := np.append(exact, like_data(beyond)))
    if recording.low > 0:
        yield np.append(like_data(recording.low * (np.arange(len(x)) + 0.5) / len(x)), spread)
    yield exact


@dataclass(frozen=True)
class _Members:
    """The members of a family near one `law`, by coordinates in which a step of 1 is a usual difference."""

    law: Marginal
    numbers: Array
    free: Mask
    positive: Mask  # of the free numbers: those that move by factors
    steps: Array

    @classmethod
    def around(cls, laws: list[Marginal]) -> Self:
        """About the first law. The numbers in which the others differ from it are free."""
        law, rows = laws[0], [list(numbers_of(law)) for law in laws]
        table = np.array(rows if len({len(row) for row in rows}) == 1 else [rows[0]])
        free = np.ptp(table, axis=0) > 0
        if not 0 < free.sum() <= _MOST_PARAMETERS:
            raise InputError(
                f"{law.title().capitalize()} has no few parameters that could tell what the data leave out, "
                "so it takes no truncated_below or censored_above. Choose another family, or aic."
            )
        positive = np.array(
            [free[k] and min(row) > 0 and _needs_sign(law, table[0], k) for k, row in enumerate(table.T)]
        )
        scaled = np.where(positive, np.log(np.where(positive, table, 1)), table)
        return cls(law, table[0], free, positive[free], np.ptp(scaled, axis=0)[free])

    @property
    def size(self) -> int:
        return len(self.steps)

    def at(self, point: Array) -> Marginal:
        """The member at these coordinates; `InputError` if there is none."""
        numbers, start, moves = self.numbers.copy(), self.numbers[self.free], point * self.steps
        numbers[self.free] = np.where(self.positive, start * np.exp(moves * self.positive), start + moves)
        return _rebuilt(self.law, iter(numbers.tolist()))

    def search(self, loss: Callable[[Marginal], float], point: Array, xatol: float) -> tuple[Array, float]:
        """The point of least loss, and that loss. A simplex can collapse in a valley, so it starts afresh."""
        from scipy.optimize import minimize

        def loss_at(trial: Array) -> float:
            with suppress(InputError, ArithmeticError):
                if np.isfinite(found := loss(self.at(trial))):
                    return found
            return np.inf

        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            least = loss_at(point)
            for _ in range(_RESTARTS):
                simplex = point + np.vstack([np.zeros(self.size), np.eye(self.size)])
                options = {"initial_simplex": simplex, "xatol": xatol, "fatol": xatol}
                found = minimize(loss_at, point, method="Nelder-Mead", options=options)
                gain, point, least = least - found.fun, found.x, float(found.fun)
                if not gain > 10 * xatol:
                    break
        return point, least


def _needs_sign(law: Marginal, numbers: Array, k: int) -> bool:
    """Whether the family refuses the negative of its k-th number."""
    try:
        _rebuilt(law, iter(np.where(np.arange(len(numbers)) == k, -numbers, numbers).tolist()))
    except InputError:
        return True
    return False


def numbers_of(value: Any) -> Iterator[float]:
    """Every real number among a component's parameters, however deep."""
    value = value.as_keywords() if isinstance(value, Record) else value
    if isinstance(value, float):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from numbers_of(item)


def _rebuilt(value: Any, numbers: Iterator[float]) -> Any:
    """A copy with other numbers, in the order of `numbers_of`."""
    if isinstance(value, Record):
        return type(value)(**_rebuilt(value.as_keywords(), numbers))
    if isinstance(value, dict):
        return {key: _rebuilt(item, numbers) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rebuilt(item, numbers) for item in value]
    return next(numbers) if isinstance(value, float) else value
