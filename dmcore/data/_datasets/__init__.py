"""Named columns, and what the readers do with them: choose risks, find totals, join dates, cut periods."""
