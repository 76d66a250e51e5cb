"""The `steadystream` command."""

from steadystream.adapters.cli._main import main

__all__ = ["main"]
