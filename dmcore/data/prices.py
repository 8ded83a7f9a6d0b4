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
from dmcore.base.spelling import at_command_line, option
from dmcore.data._datasets.choice import measured
from dmcore.data._datasets.dataset import Dataset, Names, positions, read_datasets
from dmcore.data._datasets.labels import amounts
from dmcore.data._datasets.long import series_column, split_series
from dmcore.data._datasets.selection import Codes, Selection, Where
from dmcore.data._datasets.series import Series, by_date, date_columns, joined
from dmcore.data._entries.column import Column
from dmcore.data._entries.dates import Dates
from dmcore.data._entries.entry import folded
from dmcore.data.account import Account, counted, listed
from dmcore.data.dialect import Dialect
from dmcore.data.losses import Losses, concluded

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
    dataset: Dataset
    column: Column


def read_prices(
    sources: Any,
    *,
    horizon: int = 1,
    columns: Names | None = None,
    price_column: str | None = None,
    rates: Any = None,
    currencies: Mapping[str, str] | None = None,
    missing: Codes | None = None,
    where: Where | None = None,
    dialect: Dialect | None = None,
) -> Losses:
    """The losses 1 - p(t + horizon) / p(t), on the dates that have a price in every series.

    Args:
        sources: One table with a column for each series, a long table of date, series and price, or one
            table for each series, which is then named after its file.
            A table is whatever `read_losses` takes.
        horizon: The number of rows that a loss spans. Above 1, the losses overlap.
        columns: The series to keep, by name or by position from 1; all by default.
        price_column: The column that holds the price in a table of one series; Close by default.
        rates: A table of exchange rates by date, or several. A rate is the value of one unit of a series'
            currency in the common one.
        currencies: For each series in another currency, its column in `rates`, which multiplies the price.
            ``"1/NAME"`` divides by the column instead.
        missing: A code that marks a missing value, such as -99.99, or several.
        where: The rows to read: for some columns a value or a list of values, such as ``{"Line": "Fire"}``.
        dialect: What a file leaves ambiguous, such as its decimal mark. By default it is found from the file.
    """
    if isinstance(horizon, bool) or not isinstance(horizon, Integral) or horizon < 1:
        raise InputError(
            f"{option('horizon')} is {brief(horizon)}, but it must be a whole number of rows, at least 1."
        )
    account, selection = Account(), Selection.of(missing, where)
    columns = list(columns) if isinstance(columns, Iterator) else columns
    quotes = _quotes(
        read_datasets(sources, dialect, selection, account), price_column, columns, "columns", account
    )
    names = [quote.name for quote in quotes]
    conversions = _conversions(names, rates, currencies, dialect, Selection(selection.codes), account)
    dates, prices = _in_common_currency(quotes, conversions, account)
    if len(prices) <= horizon:
        raise account.error(
            f"{option('horizon')} is {horizon}, but prices of every series are in only "
            f"{counted(len(prices), 'row')}. Shorten it, or choose other {option('columns')}."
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
    datasets: list[Dataset], price_column: str | None, wanted: Names | None, keyword: str, account: Account
) -> list[_Quote]:
    """The series that the tables offer, or the wanted ones of them."""
    quotes = [
        quote for dataset in datasets for quote in _offered(dataset, price_column, wanted, len(datasets) == 1)
    ]
    clashes = Counter(quote.name for quote in quotes)
    quotes = [
        _Quote(q.dataset.stem or q.name, q.dataset, q.column) if clashes[q.name] > 1 else q for q in quotes
    ]
    if wanted is not None:
        quotes = [quotes[j] for j in positions([quote.name for quote in quotes], wanted, keyword, account)]
    name, uses = Counter(quote.name for quote in quotes).most_common(1)[0]
    if uses > 1:
        raise account.error(
            f"{uses} series would be called {name}. Rename the files or columns, or give the "
            f"{option('price_column')}."
        )
    return quotes


def _offered(dataset: Dataset, price_column: str | None, wanted: Names | None, alone: bool) -> list[_Quote]:
    """One table's series: one for each ticker, one for each column, or its closing price alone."""
    if tickers := _by_ticker(dataset, price_column or "Close"):
        return tickers
    close = dataset.pick([price_column], "price_column")[0] if price_column else _close(dataset)
    if key := series_column(dataset):
        parts = split_series(dataset, key, close or _only_amount(dataset, key))
        return [_Quote(name, *part) for name, part in parts.items()]
    if close is None:
        own = measured(dataset) if wanted is None else dataset.of_kind("number", "text", "blank")
        return [_Quote(column.name, dataset, column) for column in own]
    if wanted is not None and alone and not price_column and _names_columns(dataset, wanted):
        return [_Quote(column.name, dataset, column) for column in dataset.kinds]
    dataset.account.note(f"Took the prices from {close.name}.")
    return [_Quote(dataset.stem or close.name, dataset, close)]


def _only_amount(dataset: Dataset, key: Column) -> Column:
    found = amounts(dataset)
    if len(found) != 1:
        raise dataset.account.error(
            f"Each {key.name} is a series, but cannot tell which column is its price, among "
            f"{listed(column.name for column in found or dataset.kinds)}. Name the {option('price_column')}."
        )
    return found[0]


def _by_ticker(dataset: Dataset, field: str) -> list[_Quote]:
    """The series of a table with several fields for each, in columns like "Close AAPL" or "AAPL.Close"."""

    def having(word: str) -> dict[str, Column]:
        pattern = re.compile(rf"{re.escape(word)}[ ._](\S+)|(\S+)[ ._]{re.escape(word)}", re.IGNORECASE)
        matches = ((pattern.fullmatch(column.name), column) for column in dataset.of_kind("number"))
        return {match[1] or match[2]: column for match, column in matches if match}

    others = {*having("open"), *having("high"), *having("volume")} - {"Price", "price"}
    quotes = [_Quote(name, dataset, column) for name, column in having(field).items() if name in others]
    if quotes:
        dataset.account.note(f"Took the prices from {listed(quote.column.name for quote in quotes)}.")
    return quotes


def _names_columns(dataset: Dataset, wanted: Names) -> bool:
    try:
        return bool(dataset.pick(wanted, "columns"))
    except InputError:
        return False


def _close(dataset: Dataset) -> Column | None:
    columns = {folded(column.name): column for column in dataset.of_kind("number")}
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
    selection: Selection,
    account: Account,
) -> list[tuple[int, _Quote, bool]]:
    """For each series in another currency: its position, its rate, and whether to divide by it."""
    if rates is None and not currencies:
        return []
    if rates is None or not currencies or not isinstance(currencies, Mapping):
        raise InputError(
            f"{option('rates')} and {option('currencies')} go together: a table of exchange rates by date, "
            "and for each series in another currency the name of its rate."
        )
    given = [str(rate).strip() for rate in currencies.values()]
    wanted = {folded(rate.removeprefix("1/")): rate.removeprefix("1/") for rate in given}
    datasets = read_datasets(rates, dialect, selection, account)
    found = dict(
        zip(wanted, _quotes(datasets, None, list(wanted.values()), "currencies", account), strict=True)
    )
    series = positions(names, list(currencies), "currencies", account)
    return [
        (j, found[folded(rate.removeprefix("1/"))], rate.startswith("1/"))
        for j, rate in zip(series, given, strict=True)
    ]


def _in_common_currency(
    quotes: list[_Quote], conversions: list[tuple[int, _Quote, bool]], account: Account
) -> tuple[Dates | None, Array]:
    """The converted prices, in the rows that have every price and every rate."""
    needed = [*quotes, *{rate.name: rate for _, rate, _ in conversions}.values()]
    dates, aligned = _aligned(needed, account)
    prices = aligned[:, : len(quotes)]
    for j, rate, inverted in conversions:
        factor = aligned[:, [quote.column for quote in needed].index(rate.column)]
        prices[:, j] = prices[:, j] / factor if inverted else prices[:, j] * factor
        account.note(f"{'Divided' if inverted else 'Multiplied'} {quotes[j].name} by the rate {rate.name}.")
    return dates, prices


def _aligned(quotes: list[_Quote], account: Account) -> tuple[Dates | None, Array]:
    """The quotes side by side, oldest first, in the rows that have them all."""
    groups: dict[Column | None, list[_Quote]] = {}
    for dataset in dict.fromkeys(quote.dataset for quote in quotes):
        own = [quote for quote in quotes if quote.dataset is dataset]
        dated = date_columns(dataset, [quote.column for quote in own])
        if dated is None and len(own) < len(quotes):
            raise dataset.account.error(
                "There are no dates on which to join this table. Add a column of dates."
            )
        for j, quote in enumerate(own):
            groups.setdefault(dated[j] if dated else None, []).append(quote)
    series: list[Series] = []
    for column, group in groups.items():
        dataset, names = group[0].dataset, [quote.name for quote in group]
        values, rows = _positive(dataset, [quote.column for quote in group])
        if column is None:
            dataset.account.warn(
                "Found no dates, so the rows are taken to run from the oldest to the newest."
            )
            _check_jumps(names, values[rows], dataset.lines[rows], dataset.account)
            return None, values[rows]
        series.append(by_date(dataset, column, names, values, rows))
        _check_jumps(names, series[-1].values, series[-1].lines, dataset.account)
    dates, values = joined(series, account)
    order = {quote.column: j for j, quote in enumerate(q for group in groups.values() for q in group)}
    return dates, values[:, [order[quote.column] for quote in quotes]]


def _positive(dataset: Dataset, columns: list[Column]) -> tuple[Array, Indices]:
    """All the prices, and the rows that have every one of them."""
    values = np.column_stack([dataset.numbers(column) for column in columns])
    for column, prices in zip(columns, values.T, strict=True):
        if (bad := prices < 1e-50).any():
            other_shape = "leave out --prices" if at_command_line() else "use `read_losses`"
            raise column.error(
                column.entries[int(bad.argmax())],
                f"is not a price, which must be positive. Name it with {option('missing')} if it marks a "
                f"gap, or {other_shape} for returns.",
            )
    missing = np.isnan(values)
    where = listed(column.name for column, gaps in zip(columns, missing.T, strict=True) if gaps.any())
    incomplete = missing.any(axis=1)
    dataset.account.dropped(
        dataset.lines[incomplete], f"with no value in {where}", warn=incomplete.mean() > 0.1
    )
    return values, np.flatnonzero(~incomplete)


def _check_jumps(names: list[str], prices: Array, lines: Indices, account: Account) -> None:
    jumps = np.abs(np.diff(np.log(prices), axis=0)) > np.log(_JUMP)
    for name, column in zip(names, jumps.T, strict=True):
        if column.any():
            place = account.at(*lines[1:][column])
            account.warn(
                f"{name} about halves or doubles, or more, in {place}. "
                "Check for a typing error, or for a split, which needs adjusted prices.",
                like=("jump", f"{name} ({place})"),
            )


def _check_gaps(dates: Dates, account: Account) -> None:
    steps = np.diff(dates).astype(int)
    widest = int(steps.argmax())
    if steps[widest] > max(21, 3 * np.median(steps)):
        account.warn(
            f"No date between {dates[widest]} and {dates[widest + 1]} has every price. "
            "The returns across this gap span more time than the others."
        )
