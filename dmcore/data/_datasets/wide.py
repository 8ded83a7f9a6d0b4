"""Wide tables, with a column for each risk, made into one array."""

from dataclasses import dataclass, replace

import numpy as np

from dmcore.base.arrays import Array, Indices, Mask
from dmcore.base.errors import InputError
from dmcore.base.spelling import option
from dmcore.data._datasets.choice import leftmost_table, measured
from dmcore.data._datasets.dataset import Dataset, Names, positions
from dmcore.data._datasets.labels import amounts, period_columns
from dmcore.data._datasets.long import series_column, split_series
from dmcore.data._datasets.numbered import Stamps, losses_once, numbering, read_stamps
from dmcore.data._datasets.series import by_date, date_columns, joined
from dmcore.data._datasets.shapes import check_layout, warn_of_shape, warn_of_values
from dmcore.data._datasets.subtotals import subtotal_rows
from dmcore.data._datasets.totals import ends_in_total
from dmcore.data._dialects.rows import check_size
from dmcore.data._entries.column import Column
from dmcore.data._entries.dates import read_dates
from dmcore.data._entries.entry import DASHES, Entry, folded, label
from dmcore.data._entries.kinds import is_value
from dmcore.data.account import Account, counted, listed
from dmcore.data.dialect import dialect_option


@dataclass(frozen=True)
class WideReader:
    """Makes one table of values, with the sign that they have in the files, out of one or several."""

    columns: Names | None
    periods: int | None
    negated: bool
    account: Account

    def read(self, datasets: list[Dataset]) -> tuple[list[str], Array]:
        for dataset in datasets:
            check_layout(dataset, chosen=self.columns is not None, numbered=self.periods is not None)
        if self.columns is None:
            datasets = list(map(leftmost_table, datasets))
        if self.periods is not None:
            return self._by_period(list(map(losses_once, datasets)))
        if self.negated and len(datasets) == 1 and (found := self._long(datasets[0])):
            return found
        headers = [{folded(column.name) for column in dataset.of_kind("number")} for dataset in datasets]
        alike = all(header & headers[0] for header in headers[1:])
        return self._stacked(datasets) if alike else self._side_by_side(datasets)

    def _chosen(self, dataset: Dataset) -> list[Column]:
        return measured(dataset) if self.columns is None else dataset.pick(self.columns, "columns")

    def _values(self, dataset: Dataset, columns: list[Column]) -> tuple[Array, Indices]:
        values, rows = _complete(dataset, columns)
        warn_of_values(dataset, columns, values[rows], negated=self.negated)
        return values, rows

    def _stacked(self, datasets: list[Dataset]) -> tuple[list[str], Array]:
        chosen = list(map(self._chosen, datasets))
        names = [column.name for column in chosen[0]]
        blocks = []
        for dataset, found in zip(datasets, chosen, strict=True):
            own = [column.name for column in found]
            if sorted(map(folded, own)) != sorted(map(folded, names)):
                raise dataset.account.error(
                    f"The risks are {listed(own)}, but those of {datasets[0].account.source} are "
                    f"{listed(names)}. Choose the ones they share with {option('columns')}."
                )
            ordered = [found[j] for j in positions(own, names, "columns", self.account)]
            values, rows = self._values(dataset, ordered)
            if len(undated := dataset.lines[rows[_undated(dataset)[rows]]]):
                dataset.account.warn(
                    f"Read {counted(len(undated), 'row')} with no date as losses "
                    f"({dataset.account.at(*undated)}). Delete any that is a total."
                )
            warn_of_shape(dataset, names, values[rows], numbered=False)
            blocks.append(values[rows[::-1] if _newest_first(dataset) else rows])
        if len(datasets) > 1:
            self.account.warn(
                f"The {len(datasets)} tables have the same columns, so their rows were stacked. If each is a "
                "risk of its own, give their columns different names."
            )
        return names, np.vstack(blocks)

    def _offered(self, datasets: list[Dataset]) -> list[Column]:
        """The risks, from whichever table has them."""
        if self.columns is None:
            return [column for dataset in datasets for column in measured(dataset)]
        offered = [column for dataset in datasets for column in dataset.of_kind("number")]
        return [
            offered[j] for j in positions([c.name for c in offered], self.columns, "columns", self.account)
        ]

    def _side_by_side(self, datasets: list[Dataset]) -> tuple[list[str], Array]:
        offered = self._offered(datasets)
        series, order = [], []
        for dataset in datasets:
            if not (own := [column for column in offered if column in dataset.kinds]):
                continue
            if (dates := date_columns(dataset, own)) is None:
                raise dataset.account.error(
                    "There are no dates on which to join this table to the others. Make them one table."
                )
            for shared in dict.fromkeys(dates):
                group = [column for column, its in zip(own, dates, strict=True) if its is shared]
                series.append(
                    by_date(dataset, shared, [c.name for c in group], *self._values(dataset, group))
                )
                order += group
        names = [column.name for column in offered]
        if len(set(names)) < len(names):
            raise self.account.error(
                f"Some tables share a column and some do not: {listed(names)}. Rename them."
            )
        return names, joined(series, self.account)[1][:, [order.index(column) for column in offered]]

    def _long(self, dataset: Dataset) -> tuple[list[str], Array] | None:
        """Returns in a long table as a risk for each series, on the dates that all have."""
        key = series_column(dataset)
        found = amounts(dataset) if self.columns is None else self._chosen(dataset)
        if key is None or len(found) != 1:
            return None
        parts, series = split_series(dataset, key, found[0]), []
        for name, (part, column) in parts.items():
            if (dates := date_columns(part, [column])) is None:
                return None
            series.append(by_date(part, dates[0], [name], *self._values(part, [column])))
        return list(parts), joined(series, self.account)[1]

    def _by_period(self, datasets: list[Dataset]) -> tuple[list[str], Array]:
        """The sums of each numbered period. In a table that numbers none, each row is a period."""
        # The column of periods is put to use, so it is not reported as left out.
        used = [replace(d, picked=d.picked | set(period_columns(d, numbered=True))) for d in datasets]
        offered = self._chosen(used[0]) if len(used) == 1 else self._offered(used)
        names = list({folded(column.name): column.name for column in offered}.values())
        stamps, blocks = [], []
        for dataset in datasets:
            if not (own := [c for c in dataset.kinds if folded(c.name) in map(folded, names)]):
                continue
            values, rows = self._values(dataset, own)
            if np.isnan(values).any():
                dataset.account.doubt(
                    "A dropped row's period still counts, without that row's losses, so they are understated."
                )
            warn_of_shape(dataset, [column.name for column in own], values[rows], numbered=True)
            stamps.append(_stamps(dataset.subset(rows.tolist()), alone=len(datasets) == 1))
            blocks.append(np.zeros((len(rows), len(names))))
            blocks[-1][:, positions(names, [c.name for c in own], "columns", self.account)] = values[rows]
        periods = numbering(stamps, self.periods, self.account)
        check_size(periods.size, len(names), self.account)
        sums = np.zeros((periods.size, len(names)))
        np.add.at(sums, periods.slots, np.vstack(blocks))
        worst = -sums.sum(axis=1) if self.negated else sums.sum(axis=1)
        return names, np.repeat(sums, periods.copies(worst, self.account), axis=0)


def _stamps(dataset: Dataset, *, alone: bool) -> Stamps:
    found = period_columns(dataset, numbered=True)
    if len(found) > 1 or not (found or alone):
        raise dataset.account.error("Cannot tell which column numbers the periods. Call it Period.")
    if found:
        dataset.account.note(f"Added up the rows of each {found[0].name}.")
    else:
        dataset.account.warn("No column numbers the periods, so each row is taken as a period of its own.")
    return read_stamps(dataset, found[0] if found else None)


def _complete(dataset: Dataset, columns: list[Column]) -> tuple[Array, Indices]:
    """All the values, and the rows that have every one of them."""
    account = dataset.account
    values = np.column_stack([dataset.numbers(column) for column in columns])
    rows = _rows_of_data(dataset, values)
    if dataset.dialect.blanks == "zero":
        _zero_blanks(dataset, columns, values)
    missing = np.isnan(values[rows])
    where = listed(column.name for column, gaps in zip(columns, missing.T, strict=True) if gaps.any())
    way_out = f"To keep them, choose other {option('columns')}{_on_blanks(dataset, columns, missing, rows)}."
    incomplete = missing.any(axis=1)
    if incomplete.all():
        raise account.error(f"Every row lacks a value in {where}. {way_out}")
    account.dropped(dataset.lines[rows[incomplete]], f"with no value in {where}", way_out, warn=True)
    return values, rows[~incomplete]


def _on_blanks(dataset: Dataset, columns: list[Column], missing: Mask, rows: Indices) -> str:
    """The advice to read blanks as zero, or why that does not help."""
    as_zero = dialect_option("blanks", "zero")
    cells = [column.entries[i] for column, gaps in zip(columns, missing.T, strict=True) for i in rows[gaps]]
    if not cells or any(map(_is_blank, cells)):
        return f", or pass {as_zero} if a blank or a dash means no loss"
    if dataset.dialect.blanks == "zero":
        return f". {label(cells[0])} is no blank: it marks an unknown value, which is never read as zero"
    return ""


def _is_blank(entry: Entry) -> bool:
    return entry == "" or entry in DASHES


def _rows_of_data(dataset: Dataset, values: Array) -> Indices:
    """The rows that are not sums of rows above them."""
    account = dataset.account
    rows = np.arange(len(values))
    if ends_in_total(values):
        account.dropped(dataset.lines[-1:], "that is the sum of the rows above it", warn=True)
        rows = rows[:-1]
    elif subtotals := subtotal_rows(values, _undated(dataset)):
        account.dropped(dataset.lines[subtotals], "of subtotals, each the sum of rows above it", warn=True)
        rows = np.delete(rows, subtotals)
    return rows


def _zero_blanks(dataset: Dataset, columns: list[Column], values: Array) -> None:
    """Put zero into `values` wherever a column has a blank or a dash."""
    account = dataset.account
    for j, column in enumerate(columns):
        blank = np.array(list(map(_is_blank, column.entries)))
        values[blank, j] = 0.0
        if blank.any():
            place = account.at(*dataset.lines[blank])
            account.note(f"Read blanks in {column.name} as zero ({place}).", like=("blanks", column.name))


def _undated(dataset: Dataset) -> Mask:
    """The rows that lack a date in a table that has dates."""
    lacking = []
    for column in dataset.of_kind("date"):
        # A cell that begins and ends in a digit is meant as a date, and parsing each would be slow.
        words = {c for c in set(column.entries) if isinstance(c, str) and not (c[:1] + c[-1:]).isdecimal()}
        others = {entry for entry in words if not is_value(entry)}
        lacking.append([entry in others for entry in column.entries])
    return np.asarray(np.all(lacking, axis=0)) if lacking else np.zeros(len(dataset.lines), bool)


def _newest_first(dataset: Dataset) -> bool:
    """Losses do not need their dates, so dates that cannot be read are no reason to refuse them."""
    dated = dataset.of_kind("date")
    if not dated:
        return False
    try:
        dates = read_dates(replace(dated[0], account=Account()), dataset.dialect.date_order)
    except InputError:
        return False
    steps = np.diff(dates[~np.isnat(dates)]).astype(int)
    descending = bool(steps.any() and (steps <= 0).all())
    if descending:
        dataset.account.note("The newest row came first, so the order was reversed.")
    return descending
