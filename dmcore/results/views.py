"""A risk seen in several ways, such as gross, ceded and net."""

from typing import TYPE_CHECKING

from pydantic import Field

from dmcore.base.record import Record
from dmcore.results.listings import Listing, Writer
from dmcore.results.parts import Estimate

if TYPE_CHECKING:
    from dmcore.results.result import Result


class View(Record):
    """The figures of one law on its own. One that is infinite is left out."""

    mean: Estimate | None = None
    quantile: Estimate = Field(description="Its VaR at the result's `quantile_level`.")
    value: Estimate | None = Field(None, description="The model's measure of it.")


def side_by_side(result: "Result", write: Writer) -> Listing | None:
    """A column for each view, and a row for each figure of each risk that has views."""
    if not result.views:
        return None
    names: list[str] = []
    for views in result.views.values():
        # A view that only some risks have goes before the one that follows it there.
        for name, following in reversed(list(zip(views, [*list(views)[1:], None], strict=True))):
            if name not in names:
                names.insert(len(names) if following is None else names.index(following), name)
    figures = {"mean": "mean", f"VaR {(result.quantile_level or 0) * 100:.10g}%": "quantile"}
    figures.setdefault(result.measure, "value")

    def cell(view: View | None, key: str) -> str:
        if view is None:
            return ""
        return write(figure) if (figure := getattr(view, key)) else "infinite"

    rows = [
        [f"{risk}: {label}", *(cell(views.get(name), key) for name in names)]
        for risk, views in result.views.items()
        for label, key in figures.items()
    ]
    title = f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
    return Listing(f"{title.capitalize()}, each risk on its own", ["risk", *names], rows)
