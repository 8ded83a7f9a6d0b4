"""Gathers the parts of the report and fills its template."""

import inspect
import re
from collections.abc import Callable
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from dmcli.report import inputs, pictures, scenarios, tables
from dmcore import Centered, DmriskError, Model, Result
from dmcore.base.text import printable
from dmcore.results import listings, narrative
from dmcore.results.narrative import Amounts
from dmcore.results.views import side_by_side


def render(result: Result) -> tuple[str, list[str]]:
    """The page, and a note for each file that has changed and each picture that is missing."""
    amounts = Amounts.near(result.value)
    changed = result.changed_files()
    drawn, missing = _drawn(result, amounts, bool(changed))
    page = templates().get_template("page.html")
    text = page.render(
        result=result,
        amounts=amounts,
        narrative=narrative,
        listings=listings,
        views=side_by_side(result, amounts.estimate),
        tables=tables,
        inputs=inputs,
        figures=_key_figures(result, amounts),
        steps=pictures.solver_steps(result, amounts),
        warnings=[*changed, *result.notes, *missing],
        **drawn,
    )
    return re.sub(r"\n\s*\n", "\n", text), changed + missing


@cache
def templates() -> Environment:
    """The templates of every page."""
    return Environment(
        loader=PackageLoader("dmcli.report"),
        autoescape=True,
        undefined=StrictUndefined,
        # Markup, which a macro returns, is a subclass of str and must pass untouched.
        finalize=lambda value: printable(value) if type(value) is str else value,
    )


def _drawn(result: Result, amounts: Amounts, changed: bool) -> tuple[dict[str, Any], list[str]]:
    """The parts that need the model itself, and why any of them is missing."""
    drawn: dict[str, Any] = {"curves": None, "copula": None, "meaning": "", "level": result.quantile_level}
    try:
        model = scenarios.rebuild(result)
    except DmriskError as error:
        reason = f"the model cannot be rebuilt here; a plugin may not be installed. {error}"
        reason = "the model's files are no longer what they were." if changed else reason
        return drawn, [f"The tail curves and the picture of the copula are missing, as {reason}"]
    drawn |= {"meaning": _meaning(model), "level": model.measure.focus}
    missing = []

    def attempt(key: str, subject: str, draw: Callable[[], object]) -> None:
        try:
            drawn[key] = draw()
        except DmriskError as error:
            missing.append(f"{subject} missing. {error}")

    attempt("curves", "The tail curves are", lambda: pictures.tail_curves(model, result, amounts))
    if model.dim > 1:
        attempt("copula", "The picture of the copula is", lambda: pictures.copula(model, result))
    return drawn, missing


def _meaning(model: Model) -> str:
    """The measure in its author's words."""
    measures = [model.measure, model.measure.of] if isinstance(model.measure, Centered) else [model.measure]
    texts = (inspect.cleandoc(type(measure).__doc__ or "").partition("\n\n")[0] for measure in measures)
    return " ".join(texts).replace("\n", " ")


def _key_figures(result: Result, amounts: Amounts) -> list[tuple[str, str, str]]:
    """Key, label and amount of the few numbers that a reader should take away."""
    return [
        (key, label.capitalize(), amounts.rounded(estimate.value, estimate.stderr))
        for key, label, estimate in narrative.scale(result)
        if key in ("independent", "best", "own", "comonotone")
    ]
