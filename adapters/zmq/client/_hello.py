"""A publisher's settings, checked before it opens a socket."""

import uuid
from typing import Any

from steadystream._errors import InputError, listing, positive, whole_number
from steadystream.adapters.zmq.client._rows import Rows
from steadystream.adapters.zmq.protocol._limits import checked_name
from steadystream.adapters.zmq.protocol._messages import RUN_OPTIONS
from steadystream.engine import Settings


def prepare_hello(
    run: str, chain: int, chains: int | None, resume_at: int | None, options: dict[str, Any]
) -> tuple[dict[str, Any], Rows]:
    """The fields of its hello, and the checker of its observations."""
    chain = whole_number("chain", chain, 0)
    chains = chain + 1 if chains is None else whole_number("chains", chains, 1)
    if chain >= chains:
        raise InputError(f"there is no chain {chain}: chains count from 0, and chains={chains}")
    if unknown := sorted(options.keys() - {*RUN_OPTIONS, "metrics"}):
        raise InputError(
            f"a Publisher does not take {listing(unknown)}; a run's options are "
            f"{listing([*RUN_OPTIONS, 'metrics'], 20)}"
        )
    seconds = options.pop("max_seconds", None)
    settings = Settings(**options)
    own = {key: getattr(settings, key) for key in RUN_OPTIONS if options.get(key) is not None}
    if "require" in own and settings.stats:
        own["stats"] = settings.stats  # which now has each requirement's expression
    if seconds is not None:
        own["max_seconds"] = positive("max_seconds", seconds)
    if not all(isinstance(rule, str | float) for rule in (settings.warmup, settings.interval)):
        raise InputError("code cannot be sent to the server: give warmup and interval by name")
    hello: dict[str, Any] = {
        "run": checked_name("run", run),
        "chain": chain,
        "chains": chains,
        "options": own,
    }
    if resume_at is not None:
        hello["resume_at"] = whole_number("resume_at", resume_at, 0)
    rows = Rows(settings.metrics, skip=settings.on_invalid == "skip")
    return {**hello, "publisher": uuid.uuid4().hex}, rows
