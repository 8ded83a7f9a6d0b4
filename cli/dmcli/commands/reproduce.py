"""dmrisk reproduce"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dmcli import flags, studies


def reproduce(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="[STUDY]...", help=f"Of {', '.join(studies.NAMES)}. All by default.", show_default=False
        ),
    ] = None,
    full: Annotated[bool, Option("--full", help="Use the paper's sample sizes. This is slow.")] = False,
    indices: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Daily prices of the seven stock indices, for finance and robustness."),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FOLDER", help="Draw the paper's plots there.")
    ] = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    as_json: flags.Json = False,
    force: flags.Force = False,
) -> None:
    """Compute the results of Kim and Weber (2021), and show them beside the paper's."""
    import json
    from dataclasses import replace

    from dmcli.assemble import run_options
    from dmcli.studies.finance import read_indices
    from dmcli.studies.setting import Setting
    from dmcli.terminal import progress, warn
    from dmcore.base.files import writing

    options = run_options(seed=seed, workers=workers)
    modules = {name: studies.load(name) for name in _chosen(names or [], indices is not None)}
    setting = Setting(full=full, indices=read_indices(indices) if indices else None, **options)
    plots = {file: draw for module in modules.values() for file, draw in getattr(module, "PLOTS", {}).items()}
    paths = _prepared(output, list(plots), force) if output else []
    tables = {}
    for name, module in modules.items():
        with progress() as watcher:
            tables[name] = module.study(replace(setting, watcher=watcher))
        if not as_json:
            print(tables[name], end="\n\n", flush=True)
    if as_json:
        found = {name: table.to_dict() for name, table in tables.items()}
        print(json.dumps({"format": 1, "seed": setting.seed, "full": full, "studies": found}, indent=2))
    warn(dict.fromkeys(note for table in tables.values() for note in table.notes))
    for path in paths:
        with progress() as watcher:
            figure = plots[path.name](replace(setting, watcher=watcher))
        with writing(path, overwrite=force, binary=True) as file:
            figure.savefig(file, format="png", dpi=130)
        if not as_json:
            print("Wrote", path)
    if not names and not indices:
        warn(["The studies of section 4.1 need stock prices. Give them with --indices FOLDER."])


def _chosen(names: list[str], with_indices: bool) -> list[str]:
    from dmcore import InputError, suggest

    wanted = [name.strip().lower().replace("_", "-") for name in names]
    for name in wanted:
        if name not in studies.NAMES:
            raise InputError(f"There is no study {name!r}. {suggest(name, studies.NAMES)}")
        if name in studies.WITH_INDICES and not with_indices:
            raise InputError(f"The {name} study needs stock prices. Give them with --indices FOLDER.")
    return wanted or [name for name in studies.NAMES if with_indices or name not in studies.WITH_INDICES]


def _prepared(folder: Path, files: list[str], force: bool) -> list[Path]:
    """The paths of the plots, in a folder that exists and can be written to."""
    from dmcli.assemble import check_outputs, make_folder
    from dmcore import InputError

    if not files:
        raise InputError("These studies have no plots. Leave -o out, or add inverse-gaussian.")
    make_folder(folder)
    paths = [folder / file for file in files]
    check_outputs(*paths, force=force)
    return paths
