"""Text that is safe to open in a spreadsheet."""


def as_text(name: str) -> str:
    """A name for a CSV cell, with an apostrophe before anything that would start a formula."""
    return (
        f"'{name}"
        if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r"))
        else name
    )
