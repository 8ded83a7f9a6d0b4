"""dmrisk fit"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dmcli import flags


def _option(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, show_default=False)


def fit(
    sources: Annotated[
        list[str], Argument(metavar="FILE...", help="CSV, TSV or xlsx, or example:NAME.", show_default=False)
    ],
    output: Annotated[
        Path | None, _option("MODEL", "Save the model, as TOML or JSON.", "--output", "-o")
    ] = None,
    plots: Annotated[
        Path | None, _option("FOLDER", "Save each risk's mean excess and QQ plots there.")
    ] = None,
    force: flags.Force = False,
    columns: Annotated[str | None, _option("A,B", "The risks; with --events, date,type,amount.")] = None,
    prices: Annotated[
        bool, Option("--prices", help="The data are prices, and a loss is a relative fall.")
    ] = False,
    horizon: Annotated[int | None, _option("N", "Prices: the rows that a loss spans; 1 by default.")] = None,
    price_column: Annotated[
        str | None, _option("NAME", "Prices: the column of each file; Close by default.")
    ] = None,
    rates: Annotated[list[str] | None, _option("FILE", "Prices: exchange rates by date. Repeat it.")] = None,
    currencies: Annotated[
        str | None, _option("SERIES=RATE,...", "Prices: the rate that multiplies a series; 1/RATE divides.")
    ] = None,
    events: Annotated[bool, Option("--events", help="The data are a list of date, type and amount.")] = False,
    period: Annotated[str | None, _option("LENGTH", "Events: such as 1W, 2M or 1Y; 1M by default.")] = None,
    types: Annotated[str | None, _option("A,B", "Events: the types that are risks.")] = None,
    start: Annotated[str | None, _option("DATE", "Events: the first day.")] = None,
    end: Annotated[str | None, _option("DATE", "Events: the last day.")] = None,
    marginals: Annotated[
        list[str] | None,
        _option("[RISK=]SPEC", "A family, such as lognormal, aic or 'fire=spliced(upper=10)'.", "--marginal"),
    ] = None,
    center: Annotated[str | None, _option("SPEC", "The copula of normal times; gaussian by default.")] = None,
    candidates: Annotated[
        list[str] | None,
        _option("[NAME=]SPEC", "A tail copula, such as 'student(method=tau)'. Repeat it.", "--candidate"),
    ] = None,
    tails: Annotated[
        str | None, _option("P,P", "The tail regions, going up; 0.04,0.04 by default, or none.")
    ] = None,
    groups: Annotated[str | None, _option("'A,B;C,D'", "The groups of a grouped t copula.")] = None,
    ranks: Annotated[
        str | None, _option("WHERE", "Rank a region's rows in the region (default) or the whole sample.")
    ] = None,
    level: Annotated[float | None, _option("P", "The level of AV@R; 0.95 by default.")] = None,
    measure: Annotated[str | None, _option("SPEC", "Another measure, such as 'var(level=0.99)'.")] = None,
    aggregation: flags.Aggregation = None,
    name: Annotated[str | None, _option("TEXT", "The model's title.")] = None,
    compare: Annotated[bool, Option(help="Set the model's risk beside the historical one.")] = True,
    encoding: Annotated[str | None, _option("NAME", "The files' encoding, such as cp1250.")] = None,
    delimiter: Annotated[str | None, _option("MARK", "What separates cells: one character, or tab.")] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark: '.' or ','.")] = None,
    date_order: Annotated[str | None, _option("ORDER", "How to read 01/02/03: dmy, mdy or ymd.")] = None,
    sheet: Annotated[str | None, _option("NAME", "A workbook's sheet, by name or number.")] = None,
    header: Annotated[int | None, _option("LINE", "The line with the column names; 0 for none.")] = None,
    blanks: Annotated[str | None, _option("RULE", "A blank loss: drop its row (default), or zero.")] = None,
) -> None:
    """Fit a model to losses, prices or a list of events.

    It prints what was read, dropped and fitted. Try: dmrisk fit example:simulated-losses -o model.toml
    """
    from dmcli import fitting
    from dmcli.terminal import warn
    from dmcore import calibration
    from dmcore.base.text import printable
    from dmcore.data import Dialect

    paths = [fitting.data_path(source) for source in sources]
    fitting.check_model_path(output, [*paths, *(rates or ())], force=force)
    with fitting.flag_names():
        dialect = Dialect(
            encoding=encoding,
            delimiter=delimiter,
            decimal=decimal,
            date_order=date_order,
            sheet=sheet,
            header=header,
            blanks=blanks,
        )
    pairs = fitting.pairs(currencies)
    of_prices = fitting.given(horizon=horizon, price_column=price_column, rates=rates, currencies=pairs)
    of_events = fitting.given(period=period, types=types, start=start, end=end)
    reader = fitting.reader(prices=(prices, of_prices), events=(events, of_events))
    losses = reader(paths, columns=columns, dialect=dialect)
    pictures = fitting.plot_paths(plots, losses.names, force=force)
    choices = fitting.given(
        marginals=marginals,
        center=center,
        candidates=candidates,
        groups=groups,
        ranks=ranks,
        level=level,
        measure=measure,
        aggregation=aggregation,
        name=name,
    )
    with fitting.flag_names():
        outcome = calibration.fit(losses, tails=fitting.widths(tails), compare=compare, **choices)
    print(outcome.account(), end="\n\n")
    try:
        if output:
            outcome.save(output, overwrite=force)
        fitting.save_plots(outcome, pictures, force=force)
        print(printable(fitting.next_step(output, plots)))
    finally:
        warn(outcome.warnings)
