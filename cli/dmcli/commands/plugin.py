"""dmrisk plugin"""

import json
from typing import Annotated

from typer import Argument, Typer

from dmcli import flags

app = Typer(help="List and describe the installed components.", no_args_is_help=True, rich_markup_mode=None)


@app.command("list")
def list_components(
    kind: Annotated[str | None, Argument(metavar="[KIND]", help="Only this kind, such as copula.")] = None,
    as_json: flags.Json = False,
) -> None:
    """List the installed components, and any plugin that failed to load."""
    from dmcore.declaration import declaration, known_kind
    from dmcore.interfaces import KINDS
    from dmcore.registry import registry
    from dmcore.summary import columns, printable

    kinds = list(KINDS) if kind is None else [known_kind(kind)]
    found = [declaration(family) for each in kinds for family in registry().families(each)]
    broken = [
        {"plugin": str(origin), "module": module, "error": why} for origin, module, why in registry().broken
    ]
    if as_json:
        print(json.dumps({"components": [entry.to_dict() for entry in found], "broken": broken}, indent=2))
        return
    rows = [[entry.kind, entry.name, entry.origin, entry.summary] for entry in found]
    print(*columns([["kind", "name", "from", "what it is"], *rows]), sep="\n")
    for entry in broken:
        print(printable("broken: {plugin} ({module}): {error}".format(**entry)))


@app.command()
def describe(
    kind: Annotated[str, Argument(help="Such as copula.", show_default=False)],
    name: Annotated[str, Argument(help="Such as gumbel.", show_default=False)],
    as_json: flags.Json = False,
) -> None:
    """Show a component's parameters and what it offers."""
    from dmcore.declaration import declaration, known_kind
    from dmcore.registry import registry
    from dmcore.summary import columns

    entry = declaration(registry().find(known_kind(kind), name))
    if as_json:
        print(json.dumps(entry.to_dict(), indent=2))
        return
    print(f"{entry.kind} {entry.name}, from {entry.origin}\n\n{entry.description}\n")
    rows = [[p.name, p.takes, p.default or "required", p.description] for p in entry.parameters]
    print(
        *columns([["parameter", "takes", "default", "meaning"], *rows])
        if rows
        else ["It has no parameters."],
        sep="\n",
    )
    print("\nImplements:", ", ".join(entry.implements))
