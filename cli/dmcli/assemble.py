"""A model and its options from a file, an example and flags."""

from pathlib import Path
from typing import Any

from dmcli.flags import flag_names, flag_of, given
from dmcore import InputError, Model, suggest
from dmcore.base.files import check_output
from dmcore.base.spec import Typed
from dmcore.interfaces.data_file import DataFile
from dmcore.model.references import references
from dmcore.model.risk_table import RiskTable
from dmcore.simulation.options import Options

_EXAMPLE = "example:"


def example_paths() -> dict[str, Path]:
    """The bundled models by name."""
    return {path.stem: path for path in sorted((Path(__file__).parent / "examples").glob("*.toml"))}


def example_path(name: str) -> Path:
    """The file of one bundled model."""
    paths, key = example_paths(), name.removeprefix(_EXAMPLE).strip().lower().replace("_", "-")
    if key not in paths:
        raise InputError(f"There is no example {key!r}. {suggest(key, paths)}")
    return paths[key]


def assemble(source: str | None, **flags: Any) -> Model:
    """The model in `source`, with each part that a flag gives replaced; or one from the flags alone."""
    parts = {key: _typed(value) for key, value in flags.items() if value}
    if table := _risk_table(parts.pop("risk_table", None), parts.pop("marginal", None)):
        parts["risks"] = [*table, *parts.get("risks", [])]
    if source is None and "risks" not in parts:
        raise InputError(
            "Give a model file, example:NAME, or --risk flags. Try: dmrisk run example:inverse-gaussian"
        )
    if source in example_paths() and not Path(source).exists():
        raise InputError(f"There is no such file. Did you mean {_EXAMPLE}{source}?").within(source)
    try:
        if source is None:
            return Model(**{"measure": "avar(level=0.99)", "dependence": {}, **parts})
        return Model.load(example_path(source) if source.startswith(_EXAMPLE) else source, **parts)
    except InputError as error:
        path = error.path[1:] if error.path[:1] == ("dependence",) else error.path
        if path and (path[0] in parts or source is None):
            error.path, error.source = (flag_of(str(path[0])), *path[1:]), ""
        elif error.source and source is not None:
            error.source = source
        raise


def _typed(value: Any) -> Any:
    if isinstance(value, list):
        return [_typed(item) for item in value]
    return Typed(value) if isinstance(value, str) else value


def _risk_table(path: str | None, marginal: str | None) -> list[dict[str, Any]]:
    """The risks of `--risks FILE`."""
    if path is None and marginal is not None:
        raise InputError("names the family for a table of risks. Add --risks FILE.", "--marginal")
    if path is None:
        return []
    try:
        return RiskTable(file=DataFile(path), marginal=marginal).risks()
    except InputError as error:
        raise error.within("--risks") from None


def run_options(**flags: Any) -> dict[str, Any]:
    """The keyword arguments of `dmcore.run`, checked before any work is done."""
    with flag_names():
        return Options(**given(**flags)).to_dict()


def check_outputs(*paths: Path | None, force: bool, source: str | None = None) -> None:
    """Refuse any output that cannot be written, or that another output or the model file would lose to."""
    taken = set() if source is None else {Path(source).resolve()}
    for path in filter(None, paths):
        check_output(path, overwrite=force)
        if path.resolve() in taken:
            raise InputError("This command already uses that file. Choose another name.").within(path)
        taken.add(path.resolve())


def protect_inputs(model: Model, *paths: Path | None) -> None:
    """Refuse an output that is one of the files that the model points at."""
    inputs = {file.path.resolve() for file in references(model)}
    for path in filter(None, paths):
        if path.resolve() in inputs:
            raise InputError("The model reads this file. Choose another name.").within(path)


def make_folder(folder: Path) -> None:
    """Create an output folder, if it is not there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make this folder: {error.strerror}. Choose another.").within(
            folder
        ) from None
