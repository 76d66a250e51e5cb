"""Thin shells that connect the engine to iterables, sockets, files and other libraries."""
