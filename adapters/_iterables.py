"""Generators, async generators and finished series."""

from collections.abc import (
    AsyncIterable,
    AsyncIterator,
    Callable,
    Coroutine,
    Iterable,
    Iterator,
    Mapping,
)
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from itertools import zip_longest
from typing import Any, Generic, TypeVar, Unpack, cast, overload

import numpy as np

from steadystream._blocks import is_frame, rows_of
from steadystream._clock import Deadline
from steadystream._errors import InputError
from steadystream.adapters import emcee
from steadystream.adapters._inference_data import (
    analyze_dict_of_chains,
    analyze_posterior,
    hint_at_chains,
    is_dict_of_chains,
    is_posterior,
)
from steadystream.engine import Monitor, Options, Report, drain, notes_of, time_out

Item = TypeVar("Item")


class Watch(Generic[Item]):
    """Yields the source's items, with `for` or `async for`, up to the one that brings the stop."""

    def __init__(
        self,
        source: Iterable[Item] | AsyncIterable[Item],
        monitor: Monitor,
        chunks: bool,
        progress: bool,
        max_seconds: float | None = None,
    ) -> None:
        if is_frame(source):
            source = cast(Iterable[Item], [source] if chunks else rows_of(source))
        if isinstance(source, str | bytes | Mapping) or not (
            isinstance(source, Iterable | AsyncIterable)
        ):
            hint = "; call the generator function first" if callable(source) else ""
            hint += "; analyze takes a dict of arrays" * isinstance(source, Mapping)
            raise InputError(f"expected an iterable of observations, not {source!r:.60}{hint}")
        self.monitor = monitor
        self._source = aiter(source) if isinstance(source, AsyncIterable) else iter(source)
        self._chunks, self._progress = chunks, progress
        self._deadline = None if max_seconds is None else Deadline(max_seconds)

    def report(self) -> Report:
        """The report at the stop; before that, a fresh one."""
        return self.monitor.result or self.monitor.report()

    def __iter__(self) -> Iterator[Item]:
        if not isinstance(self._source, Iterator):
            raise InputError("this source is asynchronous, so use `async for`")
        monitor = self.monitor
        if monitor.stopped:
            return
        with self._feeding() as feed:
            for item in self._source:
                feed(item)
                yield item
                if monitor.stopped:
                    return
            monitor.finish()

    async def __aiter__(self) -> AsyncIterator[Item]:
        if isinstance(self._source, Iterator):
            for item in self:
                yield item
        elif not self.monitor.stopped:
            with self._feeding() as feed:
                async for item in self._source:
                    feed(item)
                    yield item
                    if self.monitor.stopped:
                        return
                self.monitor.finish()

    def _run(self) -> Report:
        if isinstance(self._source, Iterator) and not (
            self._chunks or self._progress or self._deadline
        ):
            with self._feeding():
                drain(self.monitor, self._source)
                self.monitor.finish()
        else:
            for _ in self:
                pass
        return self.report()

    async def _run_async(self) -> Report:
        async for _ in self:
            pass
        return self.report()

    @contextmanager
    def _feeding(self) -> Iterator[Callable[[Item], object]]:
        update: Callable[[Item], object] = (
            partial(_add_block, self.monitor, 0) if self._chunks else self.monitor.update
        )
        if self._deadline:
            update = _until(self._deadline, self.monitor, update)
        try:
            with _progress(self.monitor) if self._progress else nullcontext() as refresh:
                yield update if refresh is None else lambda item: (update(item), refresh())
        except GeneratorExit:
            raise
        except BaseException as error:
            # Hours of output should outlive the error, or the Ctrl-C, that ended them.
            with suppress(Exception):
                if not hasattr(error, "report"):
                    error.report = self.report()  # type: ignore[attr-defined]
                    error.add_note("steadystream: this exception's .report has the run so far")
            raise


def watch(
    source: Iterable[Item] | AsyncIterable[Item],
    *,
    chunks: bool = False,
    progress: bool = False,
    monitor: Monitor | None = None,
    max_seconds: float | None = None,
    **options: Unpack[Options],
) -> Watch[Item]:
    """Pass on each item of `source`, and end at the stop.

    Args:
        source, chunks, progress, monitor, max_seconds, options: as for `run`.

    >>> from random import Random
    >>> watched = watch(iter(Random(1).random, None), abs_precision=0.01)
    >>> sum(1 for _ in watched) == watched.report().n
    True
    """
    if monitor is not None and options:
        raise InputError(f"give {', '.join(options)} to the Monitor, or leave out monitor=")
    if dict(options).get("chains", 1) != 1:
        raise InputError(
            "one source is one chain, so the others would never report; for several, use "
            "Monitor(chains=...).update(x, chain), analyze(chains=[...]) or replicate"
        )
    return Watch(source, monitor or Monitor(**options), chunks, progress, max_seconds)


@overload
def run(
    source: AsyncIterable[Any],
    *,
    chunks: bool = False,
    progress: bool = False,
    monitor: Monitor | None = None,
    max_seconds: float | None = None,
    **options: Unpack[Options],
) -> Coroutine[Any, Any, Report]: ...


@overload
def run(
    source: Iterable[Any],
    *,
    chunks: bool = False,
    progress: bool = False,
    monitor: Monitor | None = None,
    max_seconds: float | None = None,
    **options: Unpack[Options],
) -> Report: ...


def run(
    source: Iterable[Any] | AsyncIterable[Any],
    *,
    chunks: bool = False,
    progress: bool = False,
    monitor: Monitor | None = None,
    max_seconds: float | None = None,
    **options: Unpack[Options],
) -> Report | Coroutine[Any, Any, Report]:
    """Draw from `source` until the stop, and no further. Await the result if it is asynchronous.

    An exception from the source passes through, with the report so far as its `report` attribute.

    Args:
        source: an iterable of observations: numbers, vectors or {name: number}. Or a data frame,
            which gives its rows.
        chunks: each item is a block of observations instead.
        progress: show a live view.
        monitor: one of your own to feed, in place of options.
        max_seconds: a wall-clock budget. The first item to come after it is the last.
        options: those of `Monitor`. The usual ones are the targets `rel_precision`,
            `abs_precision` and `min_ess`, the budget `max_samples`, and `quantiles`.

    >>> from random import Random
    >>> rng = Random(1)
    >>> report = run((rng.gauss(5, 1) + 9 * 0.9**t for t in range(10**9)), rel_precision=0.01)
    >>> report.converged, round(report.mean, 1)
    (True, 5.0)
    """
    watched = watch(
        source,
        chunks=chunks,
        progress=progress,
        monitor=monitor,
        max_seconds=max_seconds,
        **options,
    )
    return watched._run_async() if isinstance(source, AsyncIterable) else watched._run()


def analyze(
    series: Any = None,
    *,
    chains: Iterable[Any] | None = None,
    times: Any = None,
    chunks: bool = False,
    **options: Unpack[Options],
) -> Report:
    """Judge a finished series, or several chains, in one look at all of the data.

    Args:
        series: an array, {name: array}, a data frame, or an iterable of items as for `run`. Or a
            whole posterior: ArviZ's InferenceData, an xarray DataTree or Dataset, an emcee sampler,
            or with `posterior=True` a dict of arrays that are chains × draws × ...
        chains: a list of series to pool, in place of `series`. Of a dict or a data frame, each
            column is one.
        times: when each value began, to weight them by time; with `chains`, an array for each.
        chunks: each item of an iterable is a block of observations.
        options: those of `Monitor`, such as `independent=True` for a table of replications.

    >>> import numpy as np
    >>> report = analyze(np.random.default_rng(1).normal(size=2000) + 9 * (np.arange(2000) < 100))
    >>> str(report.grade), 100 <= report.discard < 120
    ('trusted', True)
    """
    if (series is None) == (chains is None):
        raise InputError("give analyze one series, or chains=[...], but not both")
    if is_posterior(series):
        return analyze_posterior(series, options)
    if hasattr(series, "nwalkers") and hasattr(series, "get_last_sample"):
        return emcee.run(series, iterations=0, **options)
    posterior = options.get("posterior", False)
    if posterior and times is None and is_dict_of_chains(series, options.get("superchains")):
        return analyze_dict_of_chains(series, options)
    everything = [series] if chains is None else _listed(chains)
    clocks = [times] * len(everything) if chains is None or times is None else list(times)
    if len(clocks) != len(everything):
        raise InputError(f"{len(everything)} chains need as many arrays of times")
    monitor = Monitor(chains=len(everything), auto_stop=False, **options)
    if times is None and (hint := hint_at_chains(series, posterior)):
        notes_of(monitor).remarks["layout"] = hint
    # A budget must be spread over the chains, so they then take turns.
    step = 16 if len(everything) > 1 and options.get("max_samples") else None
    feeds = [
        _feed(monitor, chain, data, clock, chunks, step)
        for chain, (data, clock) in enumerate(zip(everything, clocks, strict=True))
    ]
    for _ in zip_longest(*feeds):
        if monitor.stopped:
            break
    monitor.finish()
    return monitor.result or monitor.report()


def _listed(chains: Any) -> list[Any]:
    """Iterating over a dict or a pandas frame would give only the labels of its chains."""
    return [chain for _, chain in chains.items()] if hasattr(chains, "items") else list(chains)


def _feed(
    monitor: Monitor, chain: int, data: Any, times: Any, chunks: bool, step: int | None
) -> Iterator[object]:
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise InputError(
            f"expected observations, not {data!r:.60}; "
            "steadystream.adapters.files reads a file, as does `steadystream analyze`"
        )
    records = isinstance(data, list | tuple) and len(data) and isinstance(data[0], Mapping)
    if chunks:
        if times is not None:
            raise InputError("times cannot be combined with chunks=True")
        yield from (
            _add_block(monitor, chain, block) for block in ([data] if is_frame(data) else data)
        )
    elif records or (isinstance(data, Iterable) and not hasattr(data, "__len__")):
        if times is None:
            yield from (monitor.update(x, chain) for x in data)
        else:
            yield from (monitor.update(x, chain, t) for x, t in zip(data, times, strict=True))
    elif step is None:
        yield monitor.update_many(data, chain, times)
    else:
        named = isinstance(data, Mapping)
        for start in range(0, max(map(len, data.values())) if named else len(data), step):
            rows = slice(start, start + step)
            block = {name: data[name][rows] for name in data} if named else data[rows]
            yield monitor.update_many(
                block, chain, None if times is None else np.asarray(times)[rows]
            )


def _add_block(monitor: Monitor, chain: int, block: Any) -> object:
    # A block from a file knows its own chain, and what the reader had to leave out.
    if isinstance(block, dict) and hasattr(block, "_feed_to"):
        return block._feed_to(monitor, chain)
    return monitor.update_many(block, chain)


def _until(
    deadline: Deadline, monitor: Monitor, update: Callable[[Item], object]
) -> Callable[[Item], None]:
    def timed(item: Item) -> None:
        update(item)
        if deadline.passed:
            time_out(monitor, deadline.seconds)

    deadline.restart()
    return timed


def _progress(monitor: Monitor) -> AbstractContextManager[Callable[[], object]]:
    from steadystream.adapters.display import live_view

    return live_view(monitor)
