"""dmrisk plugin"""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

from dmcli import flags

app = Typer(help="List, describe, write and test components.", no_args_is_help=True, rich_markup_mode=None)


@app.command("list")
def list_components(
    kind: Annotated[str | None, Argument(metavar="[KIND]", help="Only this kind, such as copula.")] = None,
    source: Annotated[
        str | None, Option("--from", metavar="DISTRIBUTION", help="Only this distribution's components.")
    ] = None,
    markdown: Annotated[bool, Option("--markdown", help="Print a reference page of them.")] = False,
    as_json: flags.Json = False,
) -> None:
    """List the installed components, and any broken plugin."""
    from dmcli.catalogue import Listing

    listing = Listing.of(kind, source)
    print(json.dumps(listing.to_dict(), indent=2) if as_json else listing.page() if markdown else listing)


@app.command()
def describe(
    kind: Annotated[str, Argument(help="Such as copula.", show_default=False)],
    name: Annotated[str, Argument(help="Such as gumbel.", show_default=False)],
    as_json: flags.Json = False,
) -> None:
    """Show a component's parameters and what it offers."""
    from dmcli.catalogue import described
    from dmcore.interfaces.declaration import declaration, known_kind
    from dmcore.plugins.registry import registry

    registry().vet()
    entry = declaration(registry().find(known_kind(kind), name))
    print(json.dumps(entry.to_dict(), indent=2) if as_json else described(entry))


@app.command()
def new(
    folder: Annotated[
        Path, Argument(metavar="NAME", help="The folder, which names the package and its component.")
    ],
    kind: Annotated[
        str,
        Option(
            "--kind",
            metavar="KIND",
            help="marginal, copula, distortion, aggregation, measure, gradient, solver or sampler.",
        ),
    ] = "copula",
    force: flags.Force = False,
) -> None:
    """Write a package with a working component and its tests."""
    from shlex import quote

    from dmcli import scaffolds
    from dmcore.interfaces.declaration import known_kind

    kind = known_kind(kind)
    name, paths = scaffolds.write_package(folder, kind, overwrite=force)
    print(f"Wrote the {name} {kind}:", *paths, sep="\n  ")
    # Without the dot, pip would look the name up in its index.
    place = quote(str(folder) if folder.is_absolute() else f"./{folder}")
    steps = (
        f"pip install -e {place}",
        f"dmrisk plugin test {name}",
        f"dmrisk run example:inverse-gaussian {scaffolds.flags(kind, name)}",
    )
    print("\nIt works as it is. Try it, then make the first file your own:", *steps, sep="\n  ")


@app.command()
def test(
    name: Annotated[
        str, Argument(metavar="NAME", help="A component, or a distribution for all of its components.")
    ],
    kind: Annotated[str | None, Option("--kind", metavar="KIND", help="Only this kind.")] = None,
    risks: Annotated[
        list[int] | None, Option("--risks", metavar="N", help="A number of risks to try; 2 to 5 by default.")
    ] = None,
    examples: Annotated[
        int | None, Option("--examples", metavar="N", help="Sets of parameters to try; 24 by default.")
    ] = None,
    seed: flags.Seed = None,
    as_json: flags.Json = False,
) -> None:
    """Check a component against the laws of its kind. The exit status is 1 if one fails."""
    from dmcli.conformance import outcomes

    given = {"dims": risks, "examples": examples, "seed": seed}
    results: list[dict[str, Any]] = []
    for text, result in outcomes(
        name, kind, {key: value for key, value in given.items() if value is not None}
    ):
        if not as_json:
            print("\n" * bool(results) + text, flush=True)
        results.append(result)
    failed = [result["name"] for result in results if not result["passed"]]
    if as_json:
        print(json.dumps(results, indent=2))
    elif len(results) > 1:
        print(f"\n{len(results) - len(failed)} of {len(results)} passed.", *(f"Failed: {n}." for n in failed))
    if failed:
        raise Exit(1)
