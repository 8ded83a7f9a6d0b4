"""The rows of a file before its table is found in them, and the limits on their size."""

from dataclasses import dataclass

from dmcore.base.limits import DATA_BYTES
from dmcore.data._entries.entry import Row
from dmcore.data.account import Account

FILE_BYTES = DATA_BYTES
UNPACKED_BYTES = 512 * 2**20
ROWS = 2_000_000
COLUMNS = 20_000
ENTRIES = 20_000_000


@dataclass(frozen=True)
class RawRows:
    """Rows of cells with their line numbers. Only text has a delimiter."""

    rows: list[Row]
    lines: list[int]
    account: Account
    delimiter: str | None = None


def check_limit(size: int, limit: int, noun: str, account: Account) -> None:
    if size > limit:
        raise account.error(
            f"The table spans more than the limit of {limit:,} {noun}. Keep only the data to be fitted."
        )


def check_size(rows: int, columns: int, account: Account) -> None:
    """Refuse a table that is past a limit."""
    check_limit(rows, ROWS, "rows", account)
    check_limit(columns, COLUMNS, "columns", account)
    check_limit(rows * columns, ENTRIES, "cells", account)
