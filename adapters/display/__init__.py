"""Pictures of a run: a live terminal view, a Matplotlib figure and an HTML report."""

from steadystream.adapters.display._document import write_html
from steadystream.adapters.display._figure import plot
from steadystream.adapters.display._method import describe_method
from steadystream.adapters.display._progress import live_view

__all__ = ["describe_method", "live_view", "plot", "write_html"]
