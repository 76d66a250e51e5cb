"""The published selection procedures, as printed."""
