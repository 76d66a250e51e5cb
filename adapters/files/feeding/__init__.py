"""From blocks of rows to a monitor."""
