"""The page of a validation."""

from pathlib import Path

import numpy as np

from dmcli.report import inputs
from dmcli.report.axes import Axis, trail
from dmcli.report.page import templates
from dmcli.report.pictures import Plot, Series
from dmcli.report.tables import ChartTable, Row
from dmcore.base.files import writing
from dmcore.calibration.validation import Validation, account
from dmcore.calibration.validation.dependence import HISTORIES
from dmcore.results.narrative import Amounts

_MOST_DOTS = 3000
_GREY, _ORANGE = "#9aa5b1", "#c2410c"


def write_validation(found: Validation, path: Path, *, overwrite: bool = False) -> None:
    """Write the verdict, the tests and their pictures as one page."""
    amounts = Amounts.near(found.backtest.var)
    page = (
        templates()
        .get_template("validation.html")
        .render(
            found=found,
            account=account,
            inputs=inputs,
            histories=HISTORIES,
            timeline=_timeline(found, amounts),
            joint_tail=_joint_tail(found),
        )
    )
    with writing(path, overwrite=overwrite, binary=True) as file:
        file.write(page.encode(errors="backslashreplace"))


def _timeline(found: Validation, amounts: Amounts) -> Plot:
    """Each row's aggregate loss beside VaR. Of very many rows, an even share of each colour is drawn."""
    totals, var = found.totals, found.backtest.var
    x = Axis.linear([1, len(totals)])
    y = Axis.linear([totals.min(), totals.max(), var], amounts.size, upright=True)
    above, series = totals > var, []
    for chosen, style, label, colour in (
        (~above, "dots", "At or below VaR", _GREY),
        (above, "dots large", "Exceedance", _ORANGE),
    ):
        rows = np.flatnonzero(chosen)
        rows = rows[:: len(rows) // _MOST_DOTS + 1]
        path = trail(x, y, rows + 1.0, totals[rows], "h0M") + "h0" if len(rows) else ""
        series.append(Series(path, style, label, colour))
    line = trail(x, y, np.array([x.low, x.high]), np.full(2, var))
    series.append(Series(line, "line comonotone", f"VaR {found.backtest.level * 100:.10g}%"))
    return Plot(x, y, "Row", "Aggregate loss" + (f" in {amounts.unit}s" if amounts.unit else ""), series)


def _joint_tail(found: Validation) -> ChartTable | None:
    """The data's statistic beside the range in which each copula's histories have theirs."""
    tests = [tail for _, tail in found.by_subject("dependence").values()]
    if not tests:
        return None
    amounts, rows = Amounts.near(tests[0].observed), []
    for test in tests:
        span = test.usual or (test.expected, test.expected)
        figures = amounts.rounded(test.expected), account.p_text(test.p_value)
        style = "" if test.counts else "bound"
        rows.append(Row(test.subject, test.expected, span, figures, style, other=test.observed))
    axis = Axis.linear([tests[0].observed, *(end for row in rows for end in row.span)], amounts.size)
    remark = f"The data's own value is {amounts.words(tests[0].observed)}. {amounts.remark}"
    return ChartTable(("Copula", "Median", "p-value"), rows, axis, None, "", remark)
