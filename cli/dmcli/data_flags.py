"""The files and flags for reading data, declared once for every command that reads any.

    @with_data_flags
    def command(*, data: DataFlags, force: flags.Force = False) -> None:
        losses = data.read()

The core is imported inside functions, so that help is quick.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from dmcli.flags import described, flag_names, flag_of, given

if TYPE_CHECKING:
    from dmcore.data import Dialect, Losses

_EXAMPLE = "example:"
# The flag that chooses each shape of data, with the flags that only its reader takes.
_SHAPES = {
    "prices": ("horizon", "price_column", "rates", "currencies"),
    "events": ("period", "types", "start", "end"),
}


@dataclass(frozen=True)
class DataFlags:
    """What the user has said about the data. Each field is an argument or a flag of the command."""

    sources: Annotated[
        list[str],
        Argument(metavar="FILE...", help="CSV, TSV, xlsx, xls or ods, or example:NAME.", show_default=False),
    ]
    columns: Annotated[str | None, described("A,B", "The risks; with --events, date,type,amount.")] = None
    where: Annotated[
        list[str] | None, described("COLUMN=VALUE", "Read only the rows with this value. Repeat it.")
    ] = None
    missing: Annotated[
        list[str] | None, described("CODE", "A code for a missing value, such as -99.99. Repeat it.")
    ] = None
    returns: Annotated[bool, Option("--returns", help="The data are returns: the lowest is the worst.")] = (
        False
    )
    gains: Annotated[bool, Option("--gains", help="The data are profits: the lowest is the worst.")] = False
    prices: Annotated[
        bool, Option("--prices", help="The data are prices, and a loss is a relative fall.")
    ] = False
    horizon: Annotated[int | None, described("N", "Prices: the rows that a loss spans; 1 by default.")] = None
    price_column: Annotated[
        str | None, described("NAME", "Prices: the column of each file; Close by default.")
    ] = None
    rates: Annotated[list[str] | None, described("FILE", "Prices: exchange rates by date. Repeat it.")] = None
    currencies: Annotated[
        str | None, described("SERIES=RATE,...", "Prices: the rate that multiplies a series; 1/RATE divides.")
    ] = None
    events: Annotated[bool, Option("--events", help="The data are a list of date, type and amount.")] = False
    period: Annotated[str | None, described("LENGTH", "Events: such as 1W, 2M or 1Y; 1M by default.")] = None
    types: Annotated[str | None, described("A,B", "Events: the types that are risks.")] = None
    start: Annotated[str | None, described("DATE", "Events: the first day.")] = None
    end: Annotated[str | None, described("DATE", "Events: the last day.")] = None
    periods: Annotated[
        int | None, described("N", "A year loss table: its periods, with those that have no loss.")
    ] = None
    # The dialect, which few files need, comes last in the help.
    _: KW_ONLY
    encoding: Annotated[str | None, described("NAME", "The files' encoding, such as cp1250.")] = None
    delimiter: Annotated[str | None, described("MARK", "What separates cells: one character, or tab.")] = None
    decimal: Annotated[str | None, described("MARK", "The decimal mark: '.' or ','.")] = None
    date_order: Annotated[str | None, described("ORDER", "How to read 01/02/03: dmy, mdy or ymd.")] = None
    sheet: Annotated[str | None, described("NAME", "A workbook's sheet, by name or number.")] = None
    header: Annotated[int | None, described("LINE", "The line with the column names; 0 for none.")] = None
    blanks: Annotated[str | None, described("RULE", "A blank loss: drop its row (default), or zero.")] = None

    def files(self) -> list[str]:
        """Every file that `read` opens, so that no output takes the place of one."""
        return [*map(_data_path, self.sources), *(self.rates or ())]

    def read(self) -> "Losses":
        """The losses in the files, read as the flags say."""
        from dmcore.data import read_events, read_losses, read_prices

        readers: dict[str, Callable[..., Losses]] = {
            "losses": read_losses,
            "prices": read_prices,
            "events": read_events,
        }
        paths, dialect, shape = list(map(_data_path, self.sources)), self._dialect(), self._shape()
        options = self._given(*_SHAPES.get(shape, ()))
        if self.currencies is not None:
            options["currencies"] = _currency_pairs(self.currencies)
        if self.where:
            options["where"] = _conditions(self.where)
        options |= self._of_amounts(shape)
        return readers[shape](paths, columns=self.columns, missing=self.missing, dialect=dialect, **options)

    def _of_amounts(self, shape: str) -> dict[str, Any]:
        """The flags that every shape of data takes, but for prices."""
        from dmcore import InputError

        options = given(returns=self.returns or None, gains=self.gains or None, periods=self.periods)
        if options and shape == "prices":
            raise InputError(f"{flag_of(next(iter(options)))} does not go with --prices. Keep one.")
        return options

    def _given(self, *keywords: str) -> dict[str, Any]:
        return given(**{keyword: getattr(self, keyword) for keyword in keywords})

    def _dialect(self) -> "Dialect":
        from dmcore.data import Dialect

        with flag_names():
            return Dialect(**self._given(*Dialect.model_fields))

    def _shape(self) -> str:
        """The one shape of data that is chosen, if no flag of another is given."""
        from dmcore import InputError

        chosen = [shape for shape in _SHAPES if getattr(self, shape)]
        if len(chosen) > 1:
            raise InputError(
                f"{flag_of(chosen[0])} and {flag_of(chosen[1])} are two shapes of data. Keep one."
            )
        strays = [
            (key, shape) for shape in _SHAPES if shape not in chosen for key in self._given(*_SHAPES[shape])
        ]
        if strays:
            keyword, shape = strays[0]
            raise InputError(f"{flag_of(keyword)} goes with {flag_of(shape)}. Add that, or remove it.")
        return chosen[0] if chosen else "losses"


def with_data_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the fields of `DataFlags` in place of its parameter `data`, which receives them."""

    @wraps(command)
    def gathering(**values: Any) -> None:
        data = DataFlags(**{field.name: values.pop(field.name) for field in fields(DataFlags)})
        command(data=data, **values)

    parameters = _spread_parameters(command)
    gathering.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathering


def _spread_parameters(command: Callable[..., None]) -> list[Parameter]:
    """The command's parameters, with the data flags where `data` stands and the dialect's at the end."""
    own = signature(command).parameters
    place, listed = list(own).index("data"), list(own.values())
    before, after = listed[:place], listed[place + 1 :]
    flags = signature(DataFlags).parameters.values()
    usual = [flag for flag in flags if flag.kind is not Parameter.KEYWORD_ONLY]
    rare = [flag for flag in flags if flag.kind is Parameter.KEYWORD_ONLY]
    return [parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in (*before, *usual, *after, *rare)]


def _data_path(source: str) -> str:
    """The file itself, or that of example:NAME."""
    from dmcli.examples_data import data_paths
    from dmcore import InputError, suggest

    if not source.startswith(_EXAMPLE):
        return source
    paths, key = data_paths(), source.removeprefix(_EXAMPLE).strip().lower().replace("_", "-")
    if key not in paths:
        raise InputError(f"There is no example of data named {key!r}. {suggest(key, paths)}")
    return str(paths[key])


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    """The values that --where allows in each column."""
    from dmcore.base.errors import InputError, brief

    conditions: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not (column.strip() and equals):
            raise InputError(f"Cannot read --where {brief(text)}. Write it like Line=Fire.")
        conditions.setdefault(column.strip().casefold(), []).append(value)
    return conditions


def _currency_pairs(text: str) -> dict[str, str]:
    """The rate of each series, as --currencies spells it out."""
    from dmcore.base.errors import InputError, brief

    items = [[word.strip() for word in item.split("=")] for item in text.split(",")]
    if any(len(item) != 2 or not all(item) for item in items) or len({i[0] for i in items}) < len(items):
        way_out = "Name each series once, as in DAX=EURUSD,N225=1/USDJPY."
        raise InputError(f"Cannot read --currencies {brief(text)}. {way_out}")
    return dict(items)
