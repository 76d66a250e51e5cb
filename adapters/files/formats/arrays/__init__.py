"""What the binary formats share: from named arrays to rows."""
