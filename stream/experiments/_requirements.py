"""The requirements of an experiment, apart from its other options."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

from steadystream.engine import Answer, Report, Settings, metrics_in

NOT_NEEDED = "not needed"
_QUANTILE_ROW = re.compile(r"(.+)\.p(\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Requirements:
    """Each one's `limits`, the `stats` of those that are no plain mean, and the outputs in them."""

    limits: dict[str, str]
    stats: dict[str, str]
    outputs: tuple[str, ...]

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Self | None:
        settings = Settings.of_rows(options)
        if not settings.require:
            return None
        stats, outputs = {}, list[str]()
        for name in settings.require:
            text = (settings.stats or {}).get(name)
            if not text and settings.quantiles and (row := _QUANTILE_ROW.fullmatch(name)):
                text = f"quantile({row[1]!r}, {float(row[2]) / 100:.14g})"
            if text:
                stats[name] = text
            outputs += sorted(metrics_in(name, text)) if text else [name]
        return cls(dict(settings.require), stats, tuple(dict.fromkeys(outputs)))


def overall(report: Report) -> Answer:
    """Whether a design meets all its requirements: the worst of their answers."""
    answers: Collection[Answer] = report.answers.values() or [Answer.UNDECIDED]
    worst_first = Answer.NO, Answer.UNDECIDED, Answer.BORDERLINE, Answer.YES
    return next(each for each in worst_first if each in answers)
