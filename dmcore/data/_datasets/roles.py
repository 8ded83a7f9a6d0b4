"""Which columns of a list of events hold the date, the type and the amount."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from dmcore.base.errors import InputError, brief
from dmcore.base.spelling import option
from dmcore.data._datasets.dataset import Dataset, Names
from dmcore.data._datasets.labels import (
    EVENT,
    WEIGHT,
    amounts,
    is_calendar,
    is_named,
    named,
    period_columns,
)
from dmcore.data._datasets.numbered import VIEW
from dmcore.data._entries.column import Column
from dmcore.data._entries.entry import folded
from dmcore.data._entries.kinds import sampled
from dmcore.data._entries.numbers import whole
from dmcore.data.account import listed

MEAN = r"mean(?: ?loss)?"
_TYPE = r"(?:.* )?(?:type|typ|category|kategorie|peril|class|kind|cause)(?: .*)?|risk|line"
# The names for each role, from the likeliest down.
_USUAL_NAMES = {
    "date": (r"date|datum",),
    "type": (_TYPE, r"lob|line of business|segment"),
    "amount": (r"(?:.* )?(?:amount|loss|betrag|severity)(?: .*)?", r"loss", MEAN),
}


def given_roles(columns: Names | Mapping[str, str] | None) -> dict[str, Any]:
    """The column that the user has named for each role. None for the type means that there is none."""
    if columns is None:
        return {}
    if isinstance(columns, Mapping):
        if set(columns) <= set(_USUAL_NAMES):
            return dict(columns)
    elif isinstance(columns, Iterable):
        names = columns.split(",") if isinstance(columns, str) else list(columns)
        if len(names) in (2, 3):
            return {"date": names[0], "type": names[1] if len(names) == 3 else None, "amount": names[-1]}
    raise InputError(
        f"{option('columns')} is {brief(columns)}, but for events it names the date, the type and the "
        f"amount, in that order. Choose risks with {option('types')}."
    )


def time_of(dataset: Dataset, roles: dict[str, Any], *, counted: bool) -> tuple[Column, bool]:
    """The column of dates or periods, and whether it numbers them, as it must if they are `counted`."""
    numbered = counted or bool(named(dataset, WEIGHT))
    if roles.get("date") is not None:
        (time,) = dataset.pick([roles["date"]], "columns")
    else:
        rest, dates = _without(dataset, _given(dataset, roles).values()), dataset.of_kind("date")
        periods = period_columns(rest, numbered=numbered or bool(named(dataset, EVENT)))
        time = _column(dataset, "date", (periods or dates) if numbered else (dates or periods))
    if dataset.kinds[time] == "number" and all(
        whole(entry) is not None for entry in sampled(time.entries)[:3]
    ):
        return time, numbered or not is_calendar(time)
    if counted:
        raise dataset.account.error(
            f"{option('periods')} counts numbered periods, but {time.name} does not number them. For dates, "
            f"give the time that the records cover with {option('start')} and {option('end')}."
        )
    return time, False


def type_and_amount(
    dataset: Dataset, roles: dict[str, Any], time: Column, *, numbered: bool
) -> tuple[Column | None, Column]:
    given = _given(dataset, roles)
    amount = given.get("amount") or next((c for c in dataset.kinds if folded(c.name) == "amount"), None)
    rest = _without(dataset, [*given.values(), amount, time])
    kind = given.get("type")
    if "type" not in roles and (candidates := _possible_types(rest, numbered)):
        kind = _column(dataset, "type", candidates)
        _refuse_remarks(kind)
    if amount is None:
        numbers = [column for column in rest.of_kind("number") if column is not kind]
        likely = [column for column in amounts(dataset) if column in numbers]
        amount = _column(dataset, "amount", likely or [c for c in numbers if c.named] or numbers)
    return kind, amount


def _given(dataset: Dataset, roles: dict[str, Any]) -> dict[str, Column]:
    names = {role: name for role, name in roles.items() if name is not None}
    return dict(zip(names, dataset.pick(list(names.values()), "columns"), strict=True)) if names else {}


def _without(dataset: Dataset, taken: Iterable[Column | None]) -> Dataset:
    gone = set(taken)
    return replace(dataset, kinds={c: kind for c, kind in dataset.kinds.items() if c not in gone})


def _possible_types(dataset: Dataset, numbered: bool) -> list[Column]:
    texts = [column for column in dataset.of_kind("text") if not is_named(column, EVENT)]
    coded = [
        c for c in named(dataset, _TYPE) if not is_named(c, VIEW) and whole(sampled(c.entries)[0]) is not None
    ]
    if numbered and (summaries := named(dataset, "summary ?id")):
        several = [column for column in summaries if len(set(column.entries)) > 1]
        return [column for column in texts if is_named(column, _TYPE)] or several
    found = texts + coded
    # A column that was used to pick one of its values is the type only if nothing else can be.
    return [c for c in found if c not in dataset.picked or len(set(c.entries)) > 1] or found[:1]


def _column(dataset: Dataset, role: str, candidates: list[Column]) -> Column:
    patterns = _USUAL_NAMES[role]
    as_written = [c for c in candidates if re.fullmatch(patterns[0], folded(c.name))]
    choices = [candidates, as_written, *([c for c in candidates if is_named(c, p)] for p in patterns)]
    if (found := next((choice for choice in choices if len(choice) == 1), None)) is None:
        among = listed(column.name for column in candidates or dataset.kinds)
        raise dataset.account.error(
            f"Cannot tell which column is the {role}, among {among}. Name the date, the type and the "
            f"amount with {option('columns')}, in that order."
        )
    return found[0]


def _refuse_remarks(kind: Column) -> None:
    """Words with gaps, or that seldom recur, are types only if their heading says so."""
    distinct = set(kind.entries)
    remarks = "" in distinct or len(distinct) > max(20, len(kind.entries) / 2)
    if remarks and not is_named(kind, _TYPE):
        raise kind.account.error(
            f"{kind.name} may hold types or remarks. Name the date, the type and the amount with "
            f"{option('columns')}, or only the date and the amount for a single risk."
        )
