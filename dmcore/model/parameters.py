"""A model's numbers by path, such as ``dependence.candidates.gumbel.theta``."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from typing import Any, get_args

from dmcore.base.errors import InputError, ListExpectedError, brief
from dmcore.base.record import Record
from dmcore.model.model import Model, Risk

_Keys = tuple[str | int, ...]
_MOST_OFFERED = 12


@dataclass(frozen=True)
class Parameter:
    """A number or list of numbers in a model: its path as a user writes it, and the keys that lead there."""

    path: str
    keys: _Keys
    present: Any

    @staticmethod
    def find(model: Model, path: str) -> "Parameter":
        """The one parameter that ends as `path` does and has its other parts in the same order."""
        known = [Parameter(*found) for found in _numbers(model, "", ()) if found[0] != "format"]
        words = _words(_by_name(model, path))
        for entries in range(min(3, len(words))):
            name, positions = words[: len(words) - entries], words[len(words) - entries :]
            if all(re.fullmatch(r"[0-9]{1,9}", word) for word in positions) and (
                matches := _matches(known, name)
            ):
                # A family has fields for each of its forms, and only those of one form are set.
                matches = [match for match in matches if match.present is not None] or matches
                if len(matches) > 1:
                    raise InputError(f"{brief(path)} is ambiguous. Choose from: {_offer(matches)}.")
                return matches[0]._entry([int(word) for word in positions])
        known.sort(key=lambda parameter: parameter.present is None)
        nearest = max(known, key=lambda parameter: _likeness(parameter, path), default=None)
        guess = f"Did you mean '{nearest.path}'?" if nearest and _likeness(nearest, path) >= 0.6 else ""
        choices = f"Choose from: {_offer(sorted(known, key=lambda p: p.keys[0] != 'measure'))}."
        raise InputError(
            f"The model has no numeric parameter {brief(path)}. {guess or (choices if known else '')}".strip()
        )

    def applied(self, model: Model, value: float) -> Model:
        """A validated copy of the model with this parameter set. Other parts keep their cached tables."""
        try:
            return _replaced(model, self.keys, value)
        except ListExpectedError as error:
            if isinstance(self.present, tuple):
                error.message += f" Name one entry, such as {self.path}[1]."
            raise

    def _entry(self, positions: list[int]) -> "Parameter":
        """The entry at these positions, counted from 1. A list of one number stands for that number."""
        if not positions and not (isinstance(self.present, tuple) and len(self.present) == 1):
            return self
        position, *rest = positions or [1]
        if not isinstance(self.present, tuple):
            raise InputError(f"is not a list, so it has no entry {position}. Leave that out.", self.path)
        if not 1 <= position <= len(self.present):
            raise InputError(f"has entries 1 to {len(self.present)}, but no entry {position}.", self.path)
        path, keys = f"{self.path}[{position}]", (*self.keys, position - 1)
        return replace(self, path=path, keys=keys, present=self.present[position - 1])._entry(rest)


def _numbers(part: Any, path: str, keys: _Keys) -> Iterator[tuple[str, _Keys, Any]]:
    """Every number and list of numbers below `part`, and every place where one may be set."""
    if isinstance(part, Record | Mapping):
        for key, item in (part.as_keywords() if isinstance(part, Record) else part).items():
            below = f"{path}.{key}" if path else key, (*keys, key)
            if (
                item is None
                and isinstance(part, Record)
                and _numeric(type(part).model_fields[key].annotation)
            ):
                yield *below, None
            yield from _numbers(item, *below)
    elif isinstance(part, tuple) and part and isinstance(part[0], Record):
        for i, item in enumerate(part):
            name = f".{item.name}" if isinstance(item, Risk) else f"[{i + 1}]"
            yield from _numbers(item, path + name, (*keys, i))
    elif _holds_numbers(part):
        yield path, keys, part


def _holds_numbers(part: Any) -> bool:
    return bool(part) and _holds_numbers(part[0]) if isinstance(part, tuple) else type(part) in (int, float)


def _numeric(annotation: Any) -> bool:
    return annotation in (int, float) or any(map(_numeric, get_args(annotation)))


def _by_name(model: Model, path: str) -> str:
    """Messages place a risk by its position, as in risks[2], so a path may too."""
    found = re.match(r"risks\[([0-9]{1,9})\]", path)
    if found and 1 <= int(found[1]) <= model.dim:
        return f"risks.{model.risks[int(found[1]) - 1].name}{path[found.end() :]}"
    return path


def _words(path: str) -> list[str]:
    return re.sub(r"\[([0-9]+)\]", r".\1", path.strip()).split(".")


def _matches(known: list[Parameter], words: list[str]) -> list[Parameter]:
    """The parameters with exactly this path; else those that it shortens; else those in another case."""

    def shortens(short: list[str], full: list[str]) -> bool:
        rest = iter(full[:-1])
        return short[-1] == full[-1] and all(word in rest for word in short[:-1])

    lower = [word.lower() for word in words]
    return (
        [p for p in known if _words(p.path) == words]
        or [p for p in known if shortens(words, _words(p.path))]
        or [p for p in known if shortens(lower, _words(p.path.lower()))]
    )


def _likeness(parameter: Parameter, path: str) -> float:
    """How well each part of `path` finds a part of the parameter's, and the last part the last."""
    *names, last = _words(path[:200].lower())[-8:]
    full = _words(parameter.path.lower())
    scores = [max(SequenceMatcher(None, name, word).ratio() for word in full) for name in names]
    return (sum(scores) + SequenceMatcher(None, last, full[-1]).ratio()) / (len(names) + 1)


def _offer(parameters: list[Parameter]) -> str:
    more = f", and {len(parameters) - _MOST_OFFERED:,} more" if len(parameters) > _MOST_OFFERED else ""
    return ", ".join(parameter.path for parameter in parameters[:_MOST_OFFERED]) + more


def _replaced(part: Any, keys: _Keys, value: float) -> Any:
    if not keys:
        return value
    key: Any = keys[0]
    try:
        changed = _replaced(getattr(part, key) if isinstance(part, Record) else part[key], keys[1:], value)
    except InputError as error:
        raise error.inside(key) from None
    if isinstance(part, Record):
        return part.replace(**{key: changed})
    if isinstance(part, Mapping):
        return {**part, key: changed}
    items = [*part[:key], changed, *part[key + 1 :]]
    if len(keys) == 2 and isinstance(column := keys[1], int) and column != key and _symmetric(part):
        items[column] = _replaced(part[column], (key,), value)
    return tuple(items)


def _symmetric(matrix: tuple[Any, ...]) -> bool:
    """Whether this is a matrix such as one of correlations, whose entries change in pairs."""
    if not all(isinstance(row, tuple) and len(row) == len(matrix) for row in matrix):
        return False
    return all(abs(x - matrix[j][i]) < 1e-8 for i, row in enumerate(matrix) for j, x in enumerate(row[:i]))
