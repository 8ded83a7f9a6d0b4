"""dmrisk examples"""

import tomllib
from typing import Annotated

from typer import Argument


def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Print this example's file.")] = None,
) -> None:
    """List the bundled models, or print one to start from."""
    from dmcli.assemble import example_path, example_paths
    from dmcore.summary import columns

    if name is not None:
        print(example_path(name).read_text(encoding="utf-8"), end="")
        return
    titles = {
        key: tomllib.loads(path.read_text(encoding="utf-8"))["name"] for key, path in example_paths().items()
    }
    print(*columns([[f"example:{key}", title] for key, title in titles.items()]), sep="\n")
    print("\nRun one:   dmrisk run example:cyber\nCopy one:  dmrisk examples cyber > model.toml")
