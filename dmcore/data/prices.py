"""Losses from prices: overlapping negative returns, as in section 4.1 of Kim and Weber (2021)."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.base.errors import InputError, brief
from dmcore.data.account import Account, counted, listed
from dmcore.data.choice import measured
from dmcore.data.column import Column
from dmcore.data.dates import Dates
from dmcore.data.dialect import Dialect
from dmcore.data.grid import folded
from dmcore.data.losses import Losses, concluded
from dmcore.data.series import Series, by_date, date_columns, joined
from dmcore.data.table import Names, Table, positions, read_tables

# The column that is the price in a file of one series, in order of preference.
_CLOSES = (
    *("close", "close*", "close/last", "close price", "closing price", "last", "px last", "price"),
    *("schluss", "schlusskurs", "adj close", "adjusted close"),
)
# A price that changes by this factor from one row to the next may have been split or mistyped.
_JUMP = 1.9


@dataclass(frozen=True)
class _Quote:
    """A series and where it stands."""

    name: str
    table: Table
    column: Column


def read_prices(
    sources: Any,
    *,
    horizon: int = 1,
    columns: Names | None = None,
    price_column: str | None = None,
    rates: Any = None,
    currencies: Mapping[str, str] | None = None,
    dialect: Dialect | None = None,
) -> Losses:
    """The losses 1 - p(t + horizon) / p(t), on the dates that have a price in every series.

    `sources` is one table, or one for each series: then its `price_column`, Close by default, is named after
    the file. `currencies` maps a series to its column in `rates`. A rate is the value of one unit of the
    series' currency in the common one, and multiplies the price; ``"1/NAME"`` divides by the column instead.
    """
    if isinstance(horizon, bool) or not isinstance(horizon, Integral) or horizon < 1:
        raise InputError(f"--horizon is {brief(horizon)}, but it must be a whole number of rows, at least 1.")
    account = Account()
    columns = list(columns) if isinstance(columns, Iterator) else columns
    quotes = _quotes(read_tables(sources, dialect, account), price_column, columns, "--columns", account)
    names = [quote.name for quote in quotes]
    conversions = _conversions(names, rates, currencies, dialect, account)
    needed = [*quotes, *{rate.name: rate for _, rate, _ in conversions}.values()]
    dates, table = _aligned(needed, account)
    prices = table[:, : len(quotes)]
    for j, rate, inverted in conversions:
        factor = table[:, [quote.column for quote in needed].index(rate.column)]
        prices[:, j] = prices[:, j] / factor if inverted else prices[:, j] * factor
        account.note(f"{'Divided' if inverted else 'Multiplied'} {names[j]} by the rate {rate.name}.")
    if len(prices) <= horizon:
        raise account.error(
            f"--horizon is {horizon}, but prices of every series are in only {counted(len(prices), 'row')}. "
            "Shorten it, or choose other --columns."
        )
    span = counted(len(prices), "row")
    if dates is not None:
        span = f"{counted(len(dates), 'date')} from {dates[0]} to {dates[-1]}"
        _check_gaps(dates, account)
    values = (prices[:-horizon] - prices[horizon:]) / prices[:-horizon]
    account.note(
        f"Read prices of {listed(names)} for {span}. They give {counted(len(values), 'row')} of "
        f"{'overlapping ' * (horizon > 1)}negative returns at a horizon of {horizon}."
    )
    return concluded(names, values, account)


def _quotes(
    tables: list[Table], price_column: str | None, wanted: Names | None, flag: str, account: Account
) -> list[_Quote]:
    """The series that the tables offer, or the wanted ones of them."""
    quotes: list[_Quote] = []
    for table in tables:
        if tickers := _by_ticker(table, price_column or "Close"):
            quotes += tickers
            continue
        close = table.pick([price_column], "--price-column")[0] if price_column else _close(table)
        if close is None:
            own = measured(table) if wanted is None else table.of_kind("number", "text", "blank")
            quotes += [_Quote(column.name, table, column) for column in own]
        elif wanted is not None and len(tables) == 1 and not price_column and _names_columns(table, wanted):
            quotes += [_Quote(column.name, table, column) for column in table.kinds]
        else:
            quotes.append(_Quote(table.stem or close.name, table, close))
            table.account.note(f"Took the prices from {close.name}.")
    clashes = Counter(quote.name for quote in quotes)
    quotes = [_Quote(q.table.stem or q.name, q.table, q.column) if clashes[q.name] > 1 else q for q in quotes]
    if wanted is not None:
        quotes = [quotes[j] for j in positions([quote.name for quote in quotes], wanted, flag, account)]
    name, uses = Counter(quote.name for quote in quotes).most_common(1)[0]
    if uses > 1:
        raise account.error(
            f"{uses} series would be called {name}. Rename the files or columns, or give the --price-column."
        )
    return quotes


def _by_ticker(table: Table, field: str) -> list[_Quote]:
    """The series of a table with several fields for each, in columns like "Close AAPL" or "AAPL.Close"."""

    def having(word: str) -> dict[str, Column]:
        pattern = re.compile(rf"{re.escape(word)}[ ._](\S+)|(\S+)[ ._]{re.escape(word)}", re.IGNORECASE)
        matches = ((pattern.fullmatch(column.name), column) for column in table.of_kind("number"))
        return {match[1] or match[2]: column for match, column in matches if match}

    others = {*having("open"), *having("high"), *having("volume")} - {"Price", "price"}
    quotes = [_Quote(name, table, column) for name, column in having(field).items() if name in others]
    if quotes:
        table.account.note(f"Took the prices from {listed(quote.column.name for quote in quotes)}.")
    return quotes


def _names_columns(table: Table, wanted: Names) -> bool:
    try:
        return bool(table.pick(wanted, ""))
    except InputError:
        return False


def _close(table: Table) -> Column | None:
    columns = {folded(column.name): column for column in table.of_kind("number")}
    close = next((columns[name] for name in _CLOSES if name in columns), None)
    # Beside other series, a column called Price or Last is one of them.
    others = set(columns) - set(_CLOSES)
    market = {"open", "high", "low", "volume", "vol", "hoch", "tief", "px open", "open price"}
    return close if not others or others & market or "close" in columns else None


def _conversions(
    names: list[str],
    rates: Any,
    currencies: Mapping[str, str] | None,
    dialect: Dialect | None,
    account: Account,
) -> list[tuple[int, _Quote, bool]]:
    """For each series in another currency: its position, its rate, and whether to divide by it."""
    if rates is None and not currencies:
        return []
    if rates is None or not currencies or not isinstance(currencies, Mapping):
        raise InputError(
            "--rates and --currencies go together: a table of exchange rates by date, and for each series "
            "in another currency the name of its rate."
        )
    given = [str(rate).strip() for rate in currencies.values()]
    wanted = {folded(rate.removeprefix("1/")): rate.removeprefix("1/") for rate in given}
    tables = read_tables(rates, dialect, account)
    found = dict(
        zip(wanted, _quotes(tables, None, list(wanted.values()), "--currencies", account), strict=True)
    )
    series = positions(names, list(currencies), "--currencies", account)
    return [
        (j, found[folded(rate.removeprefix("1/"))], rate.startswith("1/"))
        for j, rate in zip(series, given, strict=True)
    ]


def _aligned(quotes: list[_Quote], account: Account) -> tuple[Dates | None, Array]:
    """The quotes side by side, oldest first, in the rows that have them all."""
    groups: dict[Column | None, list[_Quote]] = {}
    for table in dict.fromkeys(quote.table for quote in quotes):
        own = [quote for quote in quotes if quote.table is table]
        dated = date_columns(table, [quote.column for quote in own])
        if dated is None and len(own) < len(quotes):
            raise table.account.error(
                "There are no dates on which to join this table. Add a column of dates."
            )
        for j, quote in enumerate(own):
            groups.setdefault(dated[j] if dated else None, []).append(quote)
    series: list[Series] = []
    for column, group in groups.items():
        table, names = group[0].table, [quote.name for quote in group]
        values, rows = _positive(table, [quote.column for quote in group])
        if column is None:
            table.account.warn("Found no dates, so the rows are taken to run from the oldest to the newest.")
            _check_jumps(names, values[rows], table.lines[rows], table.account)
            return None, values[rows]
        series.append(by_date(table, column, names, values, rows))
        _check_jumps(names, series[-1].values, series[-1].lines, table.account)
    dates, values = joined(series, account)
    order = {quote.column: j for j, quote in enumerate(q for group in groups.values() for q in group)}
    return dates, values[:, [order[quote.column] for quote in quotes]]


def _positive(table: Table, columns: list[Column]) -> tuple[Array, Indices]:
    """All the prices, and the rows that have every one of them."""
    values = np.column_stack([table.numbers(column) for column in columns])
    for column, prices in zip(columns, values.T, strict=True):
        if (bad := prices < 1e-50).any():
            raise column.error(
                column.cells[int(bad.argmax())],
                "is not a price, which must be positive. Clear the cell, or leave out --prices for returns.",
            )
    missing = np.isnan(values)
    where = listed(column.name for column, gaps in zip(columns, missing.T, strict=True) if gaps.any())
    incomplete = missing.any(axis=1)
    table.account.dropped(table.lines[incomplete], f"with no value in {where}", warn=incomplete.mean() > 0.1)
    return values, np.flatnonzero(~incomplete)


def _check_jumps(names: list[str], prices: Array, lines: Indices, account: Account) -> None:
    jumps = np.abs(np.diff(np.log(prices), axis=0)) > np.log(_JUMP)
    for name, column in zip(names, jumps.T, strict=True):
        if column.any():
            account.warn(
                f"{name} about halves or doubles, or more, in {account.at(*lines[1:][column])}. "
                "Check for a typing error, or for a split, which needs adjusted prices."
            )


def _check_gaps(dates: Dates, account: Account) -> None:
    steps = np.diff(dates).astype(int)
    widest = int(steps.argmax())
    if steps[widest] > max(21, 3 * np.median(steps)):
        account.warn(
            f"No date between {dates[widest]} and {dates[widest + 1]} has every price. "
            "The returns across this gap span more time than the others."
        )
