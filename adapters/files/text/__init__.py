"""What every text format shares: decoding, finding a table, and reading its lines."""
