"""What import-linter's contracts in pyproject.toml cannot say."""

import ast
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for package in (ROOT / "dmcore", ROOT / "plugins/dmplugins", ROOT / "cli/dmcli")
    for path in package.rglob("*.py")
}


def imports(node):
    """The modules that are imported at run time, inside functions too."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        inner = (f"{node.module}.{alias.name}" for alias in node.names)
        yield from (name if name in MODULES else node.module for name in inner)
    for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from imports(child)


def test_no_import_circle_has_more_than_three_modules():
    names = np.array(list(MODULES))
    edges = [np.isin(names, list(imports(ast.parse(path.read_bytes())))) for path in MODULES.values()]
    _, circles = connected_components(np.array(edges), connection="strong")
    assert np.sum(edges) > len(names)
    assert names[np.bincount(circles)[circles] > 3].tolist() == []


def test_at_most_four_files_lie_loose_in_the_core():
    assert len([path for path in (ROOT / "dmcore").iterdir() if path.is_file()]) <= 4
