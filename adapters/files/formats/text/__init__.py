"""What the text formats share: finding a table, and reading its lines."""
