"""Signs that numbers are not the losses that they are read as."""

import re
from dataclasses import replace

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.base.spelling import at_command_line, in_model, option
from dmcore.data._datasets.dataset import Dataset, where_option
from dmcore.data._datasets.labels import DEVELOPMENT, EVENT, WEIGHT, is_calendar, is_named, named, time_column
from dmcore.data._datasets.long import series_column
from dmcore.data._entries.column import Column
from dmcore.data._entries.entry import label, words
from dmcore.data._entries.kinds import sampled
from dmcore.data._entries.numbers import whole
from dmcore.data.account import Account, listed

_TELLING = 20
_RETURNS = re.compile(r"\b(?:returns?(?! period)|ret|renditen?|rendements?|mkt rf|smb|hml|mom)\b")
_GAINS = re.compile(r"\b(?:pn ?l|p ?& ?l|profits?|gains?|gewinne?|income|earnings)\b")
_LOSSES = re.compile(r"\b(?:loss|losses|claims?|neg|negative)\b")
_RUNNING = re.compile(r"\b(?:cum|cumul\w+|kumul\w+|running total|ytd|to date)\b")
_RETURN_PERIOD = r"(?:.* )?(?:return ?periods?|wiederkehrperiode)\b.*"
_LEVEL = r"(?:.* )?(?:rp|percentile|quantile|probability|prob|ep|1 in(?: [nx])?)\b.*|years|level"
_NINES = [10.0**digits - 1 for digits in range(2, 10)]
_CODES = [-99.9, -99.99, -999.9, -999.99, -9999.9, -9999.99, *(-n for n in _NINES), *_NINES[1:]]
# Among n steps of independent values, rises less falls have a variance of about n / 3.
_STANDARD_ERRORS = 4.5
# A total that starts again every year rises in three quarters of four.
_RISING = 0.7


def check_layout(dataset: Dataset, *, chosen: bool, numbered: bool) -> None:
    """Refuse a table whose rows are not equally likely, or only warn if the user has `chosen` its columns."""
    if level := next((column for column in dataset.kinds if _holds_levels(dataset, column)), None):
        sentence = (
            f"With {level.name}, the rows look like points of a distribution and not like observations. "
            "Give them to the `quantiles` marginal, which needs no fit."
        )
    elif not numbered and (weights := named(dataset, WEIGHT)):
        sentence = (
            f"With {weights[0].name}, this is a period loss table, whose rows are events. To sum them by "
            f"period, {_way_to_read('events')}."
        )
    elif named(dataset, EVENT) and (rates := named(dataset, r"(?:event |annual )?(?:rate|freq|frequency)")):
        sentence = (
            f"With {rates[0].name}, this is an event loss table, whose rows are not equally likely. Give it "
            "to the `event_loss_table` marginal, which needs no fit."
        )
    else:
        return
    if not chosen:
        raise dataset.account.error(f"{sentence} To read the rows as they are, name the {option('columns')}.")
    dataset.account.doubt(sentence)


def _holds_levels(dataset: Dataset, column: Column) -> bool:
    if is_named(column, _RETURN_PERIOD):
        return True
    if dataset.kinds[column] != "number" or not is_named(column, _LEVEL) or len(column.entries) < 4:
        return False
    steps = np.diff(dataset.numbers(column))
    return bool(((steps > 0).all() or (steps < 0).all()) and (np.abs(steps) != 1).any())


def warn_of_shape(dataset: Dataset, names: list[str], values: Array, *, numbered: bool) -> None:
    """Name the reader of the other shape that these values seem to have."""
    account = dataset.account
    if prices := [name for name, column in zip(names, values.T, strict=True) if _wanders(column)]:
        account.doubt(
            f"The values of {listed(prices)} move little from row to row, as prices do, but are read as "
            f"losses. If they are prices, {_way_to_read('prices')}."
        )
        return
    if (time := time_column(dataset)) is None:
        return
    types = [c for c in dataset.of_kind("text") if 1 < len(set(c.entries) - {""}) <= len(c.entries) / 4]
    key = series_column(dataset)
    key = key if key in dataset.of_kind("text") else None
    if len(names) == 1 and (kind := key or next(iter(types), None)):
        account.doubt(
            f"With {time.name}, {kind.name} and {names[0]} this looks like a list of events or a long table, "
            f"but it is read as one risk. To make each {kind.name} a risk, {_way_to_sum(dataset, time)}."
        )
    elif key:
        account.doubt(
            f"Each {time.name} has a row for each {key.name}, and these are pooled. Pick one, as with "
            f"{where_option(key.name, label(key.entries[0]))}, or {_way_to_sum(dataset, time)}."
        )
    elif not numbered and _is_numbered(dataset, time) and _is_irregular(time):
        account.doubt(
            f"The numbers in {time.name} repeat or skip, as in a year loss table, but each row is read as "
            f"one period. To sum by period and count those without a loss, pass {option('periods')}."
        )


def _is_numbered(dataset: Dataset, time: Column) -> bool:
    return dataset.kinds[time] == "number" and not is_calendar(time)


def _is_irregular(time: Column) -> bool:
    numbers = sorted(number for number in map(whole, time.entries) if number is not None)
    return bool((np.diff(numbers) != 1).any())


def _way_to_read(shape: str) -> str:
    return f"pass {option(shape)}" if at_command_line() else f"use `read_{shape}`"


def _way_to_sum(dataset: Dataset, time: Column) -> str:
    if dataset.kinds[time] == "date":
        return _way_to_read("events")
    periods = (
        f"{option('periods')}{' N' * at_command_line()}"
        if _is_numbered(dataset, time)
        else option("period", "1Y")
    )
    return f"{_way_to_read('events')}{' ' if at_command_line() else ' with '}{periods}"


def _wanders(column: Array) -> bool:
    """Whether positive values go up and down in steps that are small beside their size and their spread."""
    if len(column) < _TELLING or column.min() <= 0:
        return False
    logs = np.log(column)
    steps = np.diff(logs)
    both_ways = min((steps > 0).mean(), (steps < 0).mean()) > 0.1
    return bool(both_ways and np.median(np.abs(steps)) < 0.1 and steps.std() < 0.5 * logs.std())


def warn_of_values(dataset: Dataset, columns: list[Column], values: Array, *, negated: bool) -> None:
    """Point out codes, running totals and gains among amounts, which are as the file has them."""
    account, direction = dataset.account, _direction(dataset)
    for column, amounts in zip(columns, values.T, strict=True):
        name, known = column.name, amounts[~np.isnan(amounts)]
        if not len(known):
            continue
        for code in _codes_in(known):
            account.doubt(
                f"{name} holds {code:.10g}, which is read as data. If it marks a missing value, pass "
                f"{option('missing', int(code) if code.is_integer() else code)}.",
                like=(f"code {code}", name),
            )
        if _RUNNING.search(words(name)) or _accumulates(known[:: direction or 1], in_time=bool(direction)):
            account.doubt(
                f"{name} looks like a running total, but each row is read as a loss of its own. "
                "Unless the rows are only sorted by it, give its changes or its final values.",
                like=("running", name),
            )
        if not negated and (flag := _low_is_bad(dataset, name, known)):
            way_out = "turn its sign in the file" if in_model() else f"pass {option(flag, True)}"
            account.doubt(
                f"{name} seems to hold {flag}, but is read as losses, so that its highest value is the "
                f"worst. If the lowest is, {way_out}.",
                like=(flag, name),
            )
    for column in named(dataset, DEVELOPMENT)[-1:]:
        ages = {age for age in map(whole, set(column.entries)) if age is not None}
        if len(ages) > 1 and column not in columns and dataset.picked.isdisjoint(named(dataset, DEVELOPMENT)):
            account.doubt(
                f"With {column.name}, the rows may value the same losses at several ages. If so, pick one, "
                f"as with {where_option(column.name, str(max(ages)))}."
            )


def _codes_in(values: Array) -> list[float]:
    """The rows of nines that lie beyond all other values or are the commonest, and recur or are negative."""
    suspect = np.isin(values, _CODES)
    if not suspect.any():
        return []
    others = values[~suspect]
    commonest = np.unique(others[others != 0], return_counts=True)[1].max(initial=1)
    return [
        float(code)
        for code, uses in zip(*np.unique(values[suspect], return_counts=True), strict=True)
        if uses > commonest or ((code < others).all() if code < 0 else uses > 1 and (code > others).all())
    ]


def _direction(dataset: Dataset) -> int:
    """1 or -1 if a sample of the rows is in order of time, forwards or backwards, and else 0."""
    if (time := time_column(dataset)) is None:
        return 0
    some = replace(time, entries=sampled(time.entries), account=Account())
    if dataset.kinds[time] == "number":
        steps = np.diff([whole(entry) or 0 for entry in some.entries])
    else:
        try:
            steps = np.diff(dataset.dates(some).astype(int))
        except InputError:
            return 0
    return int((steps >= 0).all()) - int((steps <= 0).all())


def _accumulates(values: Array, *, in_time: bool) -> bool:
    """Whether values rise far more often than chance allows, and not just because they are sorted."""
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if rises < _RISING * (rises + falls) or rises - falls <= _STANDARD_ERRORS * ((rises + falls) / 3) ** 0.5:
        return False
    # A total is about half way in the middle row, where sorted losses are still small.
    return in_time or falls > 0 or 0.25 * values[-1] < np.median(values) < 0.75 * values[-1]


def _low_is_bad(dataset: Dataset, name: str, values: Array) -> str:
    """The option for returns or gains, if the column's name suggests them, or the file's name or title."""
    own, signed = words(name), values.min() < 0
    if _GAINS.search(own):
        return "gains" if signed else ""  # "Profits" is also a cover, whose claims are positive
    if _LOSSES.search(own):
        return ""
    around = words(f"{dataset.stem} {dataset.title}")
    if _RETURNS.search(own) or (signed and _RETURNS.search(around) and not _LOSSES.search(around)):
        return "returns"
    return "gains" if signed and _GAINS.search(around) else ""
