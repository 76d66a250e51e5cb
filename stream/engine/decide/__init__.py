"""Numbers and settings become a cause, a forecast and the next check."""
