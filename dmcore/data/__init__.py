"""Users' data as a table of losses: from losses, from prices or from a list of events."""

from dmcore.data.account import Note
from dmcore.data.dialect import Dialect
from dmcore.data.events import read_events
from dmcore.data.losses import Losses, read_losses
from dmcore.data.prices import read_prices
from dmcore.data.table import Table, read_table

__all__ = ["Dialect", "Losses", "Note", "Table", "read_events", "read_losses", "read_prices", "read_table"]
