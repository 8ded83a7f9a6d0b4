"""The bundled data files."""

from pathlib import Path


def data_paths() -> dict[str, Path]:
    """Each file by name. Its first line says what it holds."""
    return {path.stem: path for path in sorted((Path(__file__).parent / "examples").glob("*.csv"))}
