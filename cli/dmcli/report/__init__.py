"""The HTML report: one page with no script that asks for nothing outside itself."""

from dmcli.report.page import render
from dmcore import Result
from dmcore.base.files import PathLike, check_output, writing

__all__ = ["write_report"]


def write_report(result: Result, path: PathLike, overwrite: bool = False) -> list[str]:
    """Write the report of a result, and return a note for each changed file and each missing picture.

    Args:
        result: The result of a run.
        path: The HTML file to write.
        overwrite: Whether to replace a file that exists.
    """
    check_output(path, overwrite=overwrite)
    page, notes = render(result)
    with writing(path, overwrite=overwrite, binary=True) as file:
        file.write(page.encode(errors="backslashreplace"))
    return notes
