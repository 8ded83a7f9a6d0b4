"""Users' data as a table of losses: from losses, from prices or from a list of events."""

from dmcore.data.account import Note
from dmcore.data.dialect import Dialect
from dmcore.data.events import read_events
from dmcore.data.losses import Losses, read_losses
from dmcore.data.prices import read_prices

__all__ = ["Dialect", "Losses", "Note", "read_events", "read_losses", "read_prices"]
