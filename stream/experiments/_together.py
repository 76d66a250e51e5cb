"""Runs several studies side by side."""

import itertools
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from typing import Any, TypeVar

from steadystream._errors import InputError
from steadystream.experiments._recipes import ModelError
from steadystream.experiments._workers import Study, run_all

Key = TypeVar("Key", bound=Hashable)

AT_ONCE = 64  # studies, which bounds the memory of steady-state runs


def together(
    studies: Mapping[Key, Study[Any]],
    executor: Executor | None,
    after_each_round: Callable[[], object],
    failures: dict[Key, Exception] | None = None,
) -> None:
    """One round holds a round of every study, so that no worker waits and time is shared.

    If there is a place for `failures`, a study whose model fails does not end the others.
    """
    results: dict[Key, Any] = dict.fromkeys(studies)
    with ExitStack() as stack:
        for study in studies.values():
            stack.enter_context(closing(study))
        while results:
            rounds = {}
            for key, own in results.items():
                study, errors = studies[key], [x for x in own or () if isinstance(x, Exception)]
                try:
                    rounds[key] = study.throw(errors[0]) if errors else study.send(own)
                except StopIteration:
                    pass
                except (ModelError, InputError) as error:
                    if failures is None:
                        raise
                    failures[key] = error
            after_each_round()
            tasks = [*itertools.chain(*rounds.values())]
            done = iter(run_all(tasks, executor, keep_going=failures is not None))
            results = {key: list(itertools.islice(done, len(own))) for key, own in rounds.items()}
