"""dmrisk examples"""

import tomllib
from typing import Annotated

from typer import Argument


def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Print this example's file.")] = None,
) -> None:
    """List the bundled models and data, or print one to start from."""
    from dmcli.assemble import example_path, example_paths
    from dmcli.examples_data import data_paths
    from dmcore.base.text import columns

    if name is not None:
        path = data_paths().get(name.removeprefix("example:")) or example_path(name)
        print(path.read_text(encoding="utf-8"), end="")
        return
    titles = {
        key: tomllib.loads(path.read_text(encoding="utf-8"))["name"] for key, path in example_paths().items()
    }
    titles |= {key: path.read_text(encoding="utf-8").partition("\n")[0] for key, path in data_paths().items()}
    print(*columns([[f"example:{key}", title] for key, title in titles.items()]), sep="\n")
    print("\nRun one:   dmrisk run example:cyber\nCopy one:  dmrisk examples cyber > model.toml")
    print("Fit data:  dmrisk fit example:simulated-losses -o model.toml")
