"""What the client and the server share: messages, limits, addresses and keys."""
