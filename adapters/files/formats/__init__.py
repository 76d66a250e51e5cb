"""From bytes to tables. A format is one file in `general` or `programs`, named in `_registry`."""
