"""Incremental summaries of a series, each in bounded memory and usable on its own.

All take `update(x)` for one observation and `update_many(xs)` for a block, and give the same
answer however the series is cut into blocks. Results have one row for each metric.
"""

from steadystream.accumulators._batch_means import BatchMeans
from steadystream.accumulators._cusum import RunningCusum
from steadystream.accumulators._periodogram import SequentialPeriodogram
from steadystream.accumulators._ring import RingBuffer

__all__ = ["BatchMeans", "RingBuffer", "RunningCusum", "SequentialPeriodogram"]
