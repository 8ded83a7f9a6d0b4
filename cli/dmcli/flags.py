"""The arguments and options that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from typer import Argument, Option

# A flag that is repeated names one item, where its keyword takes a list.
_REPEATED = {"risks": "risk", "marginals": "marginal", "candidates": "candidate", "segments": "segment"}
# An error that starts at one of these keys gives a place in a model, whichever flags made it.
_MODEL_KEYS = ("risks", "dependence", "solver")


def flag_of(keyword: str) -> str:
    """The flag that stands for a keyword argument of the Python API."""
    return "--force" if keyword == "overwrite" else "--" + _REPEATED.get(keyword, keyword).replace("_", "-")


@contextmanager
def flag_names() -> Iterator[None]:
    """Name the flag in an error about the keyword argument that it stands for."""
    from dmcore.base.errors import InputError  # help needs no core, which takes a while to import

    try:
        yield
    except InputError as error:
        if error.path and error.path[0] not in _MODEL_KEYS:
            error.path = (flag_of(str(error.path[0])), *error.path[1:])
        raise


def given(**flags: Any) -> dict[str, Any]:
    """The flags that the user has set."""
    return {key: value for key, value in flags.items() if value is not None}


def segments_of(entries: list[str] | None) -> dict[str, list[str]]:
    """The model's `segments`, from flags of the form NAME=RISK,RISK. Quotes keep a comma within a name."""
    import csv

    from dmcore.base.errors import InputError, brief

    found: dict[str, list[str]] = {}
    for entry in entries or ():
        name, _, risks = (part.strip() for part in entry.partition("="))
        if not name or not risks or "\n" in risks or "\r" in risks:
            raise InputError(f"is {brief(entry)}, but it must be like 'Motor=liability,hull'.", "--segment")
        found.setdefault(name, []).extend(map(str.strip, next(csv.reader([risks], skipinitialspace=True))))
    return found


def described(metavar: str, text: str, *names: str) -> Any:
    """An option whose help `text` states its default, if it has one."""
    return Option(*names, metavar=metavar, help=text, show_default=False)


_MODEL_HELP = "A TOML or JSON model file, or example:NAME."

ModelPath = Annotated[str, Argument(metavar="MODEL", help=_MODEL_HELP, show_default=False)]
OptionalModelPath = Annotated[str | None, Argument(metavar="[MODEL]", help=_MODEL_HELP, show_default=False)]

Risks = Annotated[
    list[str] | None,
    Option(
        "--risk", metavar="[NAME=]SPEC", help="A risk, such as 'fire=lognormal(mu=0, sigma=1)'. Repeat it."
    ),
]
RiskTable = Annotated[
    str | None,
    Option(
        "--risks", metavar="FILE", help="A table of risks: a row for each, and a column for each parameter."
    ),
]
TableMarginal = Annotated[
    str | None,
    Option("--marginal", metavar="SPEC", help="The family of the risks in --risks, such as lognormal."),
]
Center = Annotated[str | None, Option("--center", metavar="SPEC", help="The copula of normal times.")]
Candidates = Annotated[
    list[str] | None,
    Option(
        "--candidate", metavar="[NAME=]SPEC", help="A tail copula, such as 'gumbel(theta=1.7)'. Repeat it."
    ),
]
Distortion = Annotated[
    str | None, Option("--distortion", metavar="SPEC", help="The regions, such as 'rational(alpha=0.1)'.")
]
FollowLosses = Annotated[
    bool, Option("--follow-losses", help="Turn the regions and candidates round for each short position.")
]
Aggregation = Annotated[
    str | None, Option("--aggregation", metavar="SPEC", help="How risks combine; sum by default.")
]
Measure = Annotated[
    str | None, Option("--measure", metavar="SPEC", help="Without a file, 'avar(level=0.99)' by default.")
]
Also = Annotated[
    list[str] | None,
    Option("--also", metavar="SPEC", help="A further measure, with its own worst case. Repeat it."),
]
Segments = Annotated[
    list[str] | None,
    Option("--segment", metavar="NAME=RISK,RISK", help="A group of risks, for subtotals. Repeat it."),
]
Solver = Annotated[
    str | None, Option("--solver", metavar="SPEC", help="By default, the one that suits the measure.")
]
Sampler = Annotated[str | None, Option("--sampler", metavar="SPEC", help="An importance sampler.")]

Rtol = Annotated[
    float | None, Option("--rtol", metavar="X", help="Wanted standard error over the value; 1e-3 by default.")
]
Samples = Annotated[
    float | None, Option("--samples", metavar="N", help="Draws in each cell, in place of --rtol.")
]
MaxSamples = Annotated[
    float | None,
    Option("--max-samples", metavar="N", help="The most draws in a cell, in place of the budget."),
]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="The random seed; fixed by default.")]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", help="Threads. They never change the numbers.")
]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]

Json = Annotated[bool, Option("--json", help="Print JSON and nothing else on standard output.")]
Force = Annotated[bool, Option("--force", help="Overwrite output files that exist.")]
