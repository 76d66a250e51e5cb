"""Pictures of a run: a live terminal view, a Matplotlib figure and an HTML report."""

from steadystream.adapters.display._method import describe_method
from steadystream.adapters.display._progress import live_view
from steadystream.adapters.display.figure._plot import plot
from steadystream.adapters.display.page._document import write_html

__all__ = ["describe_method", "live_view", "plot", "write_html"]
