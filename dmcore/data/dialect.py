"""What a user can say about a file that does not speak for itself."""

from encodings import normalize_encoding
from encodings.aliases import aliases
from typing import Any, Literal

from pydantic import Field, field_validator

from dmcore.base.errors import InputError, brief
from dmcore.base.record import Record
from dmcore.base.spelling import at_command_line, in_model, option

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
# Looking up a codec imports a module of its name, so only listed names get that far.
_ENCODINGS = {*aliases, *aliases.values(), "utf_8_sig", "cp874", "koi8_u"}


class Dialect(Record):
    """Settles what is ambiguous in a data file. Whatever is left unset is found from the file.

    Args:
        encoding: The text encoding, such as cp1250 or utf-8.
        delimiter: What separates cells: one character, tab or space.
        decimal: The decimal mark: a point or a comma.
        date_order: The order of day, month and year in a date like 01/02/03: dmy, mdy or ymd.
        sheet: The sheet of a workbook, by name or by number from 1.
        header: The line with the column names, or 0 for none.
        blanks: For a blank or a dash in a table of losses: drop the row (default), or read zero.
    """

    encoding: str | None = Field(None, description="The text encoding, such as cp1250 or utf-8.")
    delimiter: str | None = Field(None, description="What separates cells: one character, tab or space.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark: a point or a comma.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year in a date like 01/02/03: dmy, mdy or ymd."
    )
    sheet: str | None = Field(None, description="The sheet of a workbook, by name or by number from 1.")
    header: int | None = Field(None, ge=0, description="The line with the column names, or 0 for none.")
    blanks: Literal["drop", "zero"] | None = Field(
        None, description="For a blank or a dash in a table of losses: drop the row (default), or read zero."
    )

    @field_validator("sheet", "date_order", "blanks", mode="before")
    @classmethod
    def _as_typed(cls, value: Any, info: Any) -> Any:
        if info.field_name == "sheet":
            return str(value) if isinstance(value, int) else value
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _text_codec(cls, name: str | None) -> str | None:
        try:
            if name is None or (normalize_encoding(name.lower()) in _ENCODINGS and "a".encode(name)):
                return name
        except (LookupError, ValueError):
            pass
        raise InputError(f"{brief(name)} is not a text encoding. Try utf-8, utf-16, cp1252 or cp1250.")

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, text: str | None) -> str | None:
        if text is None:
            return None
        mark = _DELIMITERS.get(text.lower(), text)
        if len(mark) != 1 or mark.isalnum() or mark in '"\r\n\0':
            raise InputError(f"{brief(text)} cannot separate cells. Give one character such as ';', or tab.")
        return mark


def dialect_option(keyword: str, value: object = None) -> str:
    """A field of `Dialect` as this user would set it: ``--header 1`` or ``dialect=Dialect(header=1)``."""
    if at_command_line() or in_model():
        return option(keyword, value)
    return f"dialect=Dialect({keyword}={'...' if value is None else repr(value)})"
