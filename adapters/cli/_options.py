"""The flags that set up a monitor, which every command that judges a run takes."""

import functools
from collections.abc import Callable, Collection
from typing import Any

import click

from steadystream._errors import InputError, positive
from steadystream.engine import INTERVAL_RULES, WARMUP_RULES, Monitor


def _number(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number") from None


def _scalar(ctx: click.Context, param: click.Parameter, text: str | None) -> float | None:
    return None if text is None else _number(text)


def _period(ctx: click.Context, param: click.Parameter, text: str | None) -> float | str | None:
    return text if text == "auto" else _scalar(ctx, param, text)


def _target(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> Any:
    parts = [text.rpartition("=") for text in given]
    if all(name for name, _, _ in parts):
        return {name: _number(value) for name, _, value in parts} or None
    if len(given) > 1:
        raise click.BadParameter("give one number for all metrics, or NAME=NUMBER for each")
    return _number(given[0])


def _means(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> Any:
    if not all(text.rpartition("=")[0] for text in given):
        raise click.BadParameter("write NAME=MEAN, such as service=0.8")
    return _target(ctx, param, given)


def _levels(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> Any:
    return list(map(_number, given)) or None


def _names(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> Any:
    return list(given) or None


def _stats(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> Any:
    stats: dict[str, str] = {}
    example = "late=mean(wait > 30) <= 0.05" if param.name == "require" else "v=var(x)"
    for text in given:
        name, equals, expression = map(str.strip, text.partition("="))
        if not (name and equals) or any(sign in name for sign in "(<>"):
            raise click.BadParameter(f"write NAME=EXPRESSION, such as {example!r}, not {text!r}")
        if stats.setdefault(name, expression) != expression:
            raise click.BadParameter(f"two statistics are called {name!r}")
    return stats or None


def _warmup(ctx: click.Context, param: click.Parameter, text: str | None) -> str | float | None:
    if text is None or text in WARMUP_RULES:
        return text
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is neither a number nor one of {', '.join(WARMUP_RULES)}"
        ) from None


_TARGET: dict[str, Any] = {"multiple": True, "callback": _target, "metavar": "[NAME=]X"}
_COUNT: dict[str, Any] = {"callback": _scalar, "metavar": "N"}
_AMOUNT = {**_COUNT, "metavar": "X"}
_FLAGS: dict[str, tuple[str, dict[str, Any], str]] = {
    "rel_precision": ("--rel", _TARGET, "Half-width to reach, as a share of the mean: 0.05 or 5%."),
    "abs_precision": ("--abs", _TARGET, "Half-width to reach. With --rel, either will do."),
    "min_ess": ("--ess", _TARGET, "Effective sample size to reach."),
    "quantiles": (
        "--quantile",
        {"multiple": True, "callback": _levels, "metavar": "P"},
        "Also estimate this quantile of each metric: 0.95 or 95%. Repeat for more.",
    ),
    "stats": (
        "--stat",
        {"multiple": True, "callback": _stats, "metavar": "NAME=EXPR"},
        "Also estimate this, such as 'loss=mean(lost)/mean(arrived)'. Repeat for more.",
    ),
    "curves": (
        "--curve",
        {"multiple": True, "callback": _stats, "metavar": "NAME=EXPR"},
        "Also estimate a curve, such as 'waits=histogram(wait, 0, 60, 30)'. Repeat for more.",
    ),
    "require": (
        "--require",
        {"multiple": True, "callback": _stats, "metavar": "NAME=TEST"},
        "Stop once this is known to hold or fail: 'late=mean(wait>30)<=0.05'. A no exits with 4.",
    ),
    "controls": (
        "--control",
        {"multiple": True, "callback": _means, "metavar": "NAME=MEAN"},
        "A metric whose true mean is known, to take luck out of the others. Repeat for more.",
    ),
    "stop_on": (
        "--stop-on",
        {"multiple": True, "callback": _names, "metavar": "ROW"},
        "Let only this row, such as x.p50, hold up the stop. Repeat for more.",
    ),
    "weights": ("--weights", {"metavar": "NAME"}, "Weigh each row by this column."),
    "log_weights": (
        "--log-weights",
        {"metavar": "NAME"},
        "Weigh each row by the exponential of this column.",
    ),
    "superchains": (
        "--superchains",
        _COUNT,
        "The number of groups of consecutive chains that share a start.",
    ),
    "until": (
        "--until",
        {"type": click.Choice(["precise", "settled"])},
        "Stop at the targets, or as soon as the warm-up is over [precise].",
    ),
    "confidence": ("--confidence", {**_COUNT, "metavar": "P"}, "Level of the intervals [0.95]."),
    "min_samples": ("--min-samples", _COUNT, "Never converge on fewer observations [live: 1000]."),
    "max_samples": ("--max-samples", _COUNT, "Give up after this many observations."),
    "trust_ess": (
        "--trust-ess",
        _COUNT,
        "Effective sample size at which to trust an interval [200].",
    ),
    "period": (
        "--period",
        {"callback": _period, "metavar": "X|auto"},
        "A cycle, in rows or with --time in time; auto looks for one.",
    ),
    "min_time": ("--min-time", _AMOUNT, "Never converge before the times span this much."),
    "warmup": (
        "--warmup",
        {"callback": _warmup, "metavar": "RULE|N"},
        f"A fixed cut, or one of {', '.join(WARMUP_RULES)} [auto].",
    ),
    "interval": (
        "--interval",
        {"type": click.Choice(list(INTERVAL_RULES)), "metavar": "METHOD"},
        f"One of {', '.join(INTERVAL_RULES)} [auto].",
    ),
    "simultaneous": (
        "--simultaneous",
        {"is_flag": True},
        "Make the intervals of all metrics hold at once.",
    ),
    "allow_divergences": (
        "--allow-divergences",
        {"is_flag": True},
        "Let a sampler converge although over 1% of its draws diverged.",
    ),
    "independent": (
        "--independent",
        {"is_flag": True},
        "Each row is a whole replication: make no cut, and use Student's interval.",
    ),
    "on_invalid": (
        "--on-invalid",
        {"type": click.Choice(["raise", "skip"])},
        "Refuse NaN and inf, or skip and count them [raise].",
    ),
}


def wall_clock_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --max-seconds, and put it in `options`. It goes beneath `monitor_options`."""

    @functools.wraps(command)
    def with_budget(max_seconds: float | None, options: dict[str, Any], **arguments: Any) -> Any:
        if max_seconds is not None:
            options = {**options, "max_seconds": positive("--max-seconds", max_seconds)}
        return command(options=options, **arguments)

    text = "Give up after this long on the wall clock."
    return click.option("--max-seconds", type=float, metavar="S", help=text)(with_budget)


def monitor_options(
    command: Callable[..., Any], only: Collection[str] = _FLAGS
) -> Callable[..., Any]:
    """Add the flags, and pass those given as `options`, a dict of keywords for `Monitor`."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> Any:
        values = {name: arguments.pop(name) for name in only}
        options = {name: x for name, x in values.items() if x is not None and x is not False}
        try:
            Monitor(**options)
        except InputError as error:
            message = str(error)
            for name, (flag, _, _) in _FLAGS.items():
                message = flag + message.removeprefix(name) if message.startswith(name) else message
            raise click.UsageError(message) from error
        return command(options=options, **arguments)

    decorated: Callable[..., Any] = with_options
    for name, (flag, settings, text) in reversed(_FLAGS.items()):
        if name in only:
            decorated = click.option(flag, name, help=text, **settings)(decorated)
    return decorated
