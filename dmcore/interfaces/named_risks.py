"""Matches the copulas that were stated by judgement to a model's risks, and checks them as stated."""

from collections.abc import Mapping, Sequence
from typing import Any

from dmcore.base.errors import InputError
from dmcore.base.record import Record
from dmcore.interfaces.copula import Copula, judgement_of
from dmcore.interfaces.data_file import DataFile


def for_risks(part: Any, names: Sequence[str]) -> Any:
    """A copula, or a record of copulas, with each matrix from a file in the order of these risks."""
    if isinstance(part, Copula) and (judgement := judgement_of(part)):
        from_file = any(isinstance(value, DataFile) for value in judgement.stated.values())
        if from_file and judgement.names != tuple(names):
            part = part.replace(_context=(tuple(names),))
    if isinstance(part, Record):
        inner = _matched(part.as_keywords(), names)
        return part.replace(**inner) if inner else part
    if isinstance(part, Mapping):
        return {**part, **inner} if (inner := _matched(part, names)) else part
    if isinstance(part, tuple) and part and isinstance(part[0], Copula):
        inner = _matched(dict(enumerate(part)), names)
        return tuple(inner.get(k, item) for k, item in enumerate(part)) if inner else part
    return part


def _matched(parts: Mapping[Any, Any], names: Sequence[str]) -> dict[Any, Any]:
    """Those of the parts that change when they are matched to the risks."""
    changed = {}
    for key, part in parts.items():
        try:
            if (matched := for_risks(part, names)) is not part:
                changed[key] = matched
        except InputError as error:
            raise error.inside(key) from None
    return changed


def check_as_stated(copula: Copula, dim: int) -> None:
    """The copula's `check`. If a measure was stated, a refusal gives its range for this many risks."""
    try:
        copula.check(dim)
    except InputError as error:
        if (judgement := judgement_of(copula)) is None:
            raise
        copula.replace(_context=(judgement.names, dim))
        raise judgement.explained(error) from None
