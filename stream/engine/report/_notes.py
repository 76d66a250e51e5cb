"""What a reader of a result must know, whatever its verdict."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from steadystream._wording import figure, figures, percent, position, printable, times, two_levels
from steadystream.engine._constants import RULE
from steadystream.engine.decide._check import Check
from steadystream.engine.decide._gates import Cause, Grade
from steadystream.engine.decide._interval import tail_widening
from steadystream.engine.decide._settings import Settings
from steadystream.engine.estimate._find_period import Period
from steadystream.engine.report._estimate import Estimate, has_settled, place
from steadystream.engine.report._pictures import Summary
from steadystream.engine.report._sentences import Nouns

_MOST_OF_A_KIND = 5
_WIDENING_WORTH_A_NOTE = 1.05  # any less is shown as 1.0


def notes_on(
    rows: Sequence[str],
    estimates: Mapping[str, Estimate],
    check: Check,
    summary: Summary,
    nouns: Nouns,
) -> list[str]:
    """On those of one series' `rows` that are among the `estimates`."""
    shown = [
        (row, f"'{printable(each.label or name)}'", each)
        for row, name in enumerate(rows)
        if (each := estimates.get(name))
    ]
    notes = _weights(shown, check)
    for kind in (
        _other_states(shown, check, nouns),
        _separate_modes(shown, check, nouns),
        _unseen_events(shown, check, nouns),
        _bounded(shown, check),
        _controls(shown),
        _curves(shown),
        _left_behind(shown),
        _heavy_tails(shown, check),
        _noiseless(shown, check),
        _changes_of_spread(shown, summary),
        _transport(shown, summary),
    ):
        found = list(kind)
        more = len(found) - _MOST_OF_A_KIND
        notes += found[:_MOST_OF_A_KIND] + [f"The same goes for {more:,} more."] * (more > 0)
    evidence = check.evidence
    unsettled = any(each.grade in (Grade.DRIFTING, Grade.STUCK) for _, _, each in shown)
    if unsettled and evidence.source.divergences and evidence.settings.rules.is_default:
        notes.append(
            "These draws follow the sampler's own tuning, so at most the first few are cut as "
            "warm-up. If the tuning was too short, lengthen it or set warmup."
        )
    return notes


def on_a_cycle(
    period: Period | None, rows: Sequence[str], timed: bool, settings: Settings, nouns: Nouns
) -> list[str]:
    if period is None:
        return ["No strong cycle was found, so none is allowed for."] * (settings.period == "auto")
    name, unit = printable(rows[period.metric]), "in time" if timed else f"{nouns.observation}s"
    width = max((period.high - period.low) / 2, period.length * 1e-5)
    length, low, high = figures(period[:3], width)
    if settings.period == "auto":
        return [
            f"'{name}' has a cycle of {length} {unit} (between {low} and {high}). Its shape is "
            "taken out before the checks, and only whole cycles are kept."
        ]
    return [
        f"'{name}' has a strong cycle of about {period.length:,.4g} {unit}. To keep only whole "
        "cycles, set period (--period) to its length, or to 'auto'."
    ]


Shown = list[tuple[int, str, Estimate]]  # a row's number, its quoted name and its estimate


def _other_states(shown: Shown, check: Check, nouns: Nouns) -> Iterator[str]:
    state = check.found.other_state
    for row, name, estimate in shown:
        if np.isnan(state.level[row]) or _is_quantile(check, row):
            continue
        other, home = two_levels(state.level[row], state.home[row])
        timed = estimate.time_weighted
        start, end = (position(place(each[row], timed)) for each in (state.start, state.end))
        where = f" in {nouns.chain} {state.chain[row]}" * (len(estimate.truncations) > 1)
        unit = "time" if timed else nouns.observation
        if state.returned[row]:
            yield (
                f"{name}{where} left its level of about {home} for a second state at {other}, from "
                f"{unit} {start} to {end}. That is no warm-up, so it is kept."
            )
        else:
            yield (
                f"{name}{where} was level at about {other} until {unit} {end}, and then at {home}. "
                "The estimate is of the later level alone, and is wrong if the run could go back."
            )


def _separate_modes(shown: Shown, check: Check, nouns: Nouns) -> Iterator[str]:
    parted = check.evidence.in_separate_modes(RULE.settled_ess)
    for row, name, _ in shown:
        if parted[row]:
            yield (
                f"Each {nouns.chain} of {name} has settled, but in separate modes that none has "
                f"left, so more {nouns.observation}s are unlikely to help. If the model's labels "
                "can switch, put its components in order, or ask only for what they share."
            )


def _is_quantile(check: Check, row: int) -> bool:
    return bool((derived := check.found.derived[row]) and derived.quantile)


def _weights(shown: Shown, check: Check) -> list[str]:
    settings = check.evidence.settings
    sizes = [(each.weights_ess, each.weights_pareto_k) for _, _, each in shown if each.weights_ess]
    if not sizes:
        return []
    size, k = min(sizes, key=lambda pair: pair[0])
    limit = RULE.largest_pareto_k
    name = "the exponential of " * bool(settings.log_weights)
    name += f"'{printable(settings.weight_name or '')}'"
    note = (
        f"Every estimate is weighted by {name}. The weights count for as much as {size:,.0f} equal "
        "ones (their effective sample size)."
    )
    if k is not None:
        note += f" Their Pareto k is {k:.2f}; above {limit:g} is a warning."
    if k is not None and k > limit and not check.found.weights.tail.rests_on_few.any():
        note += " But the large weights are many here, so no few of them carry the result."
    return [note]


def _unseen_events(shown: Shown, check: Check, nouns: Nouns) -> Iterator[str]:
    settings = check.evidence.settings
    for _, name, estimate in shown:
        if (
            estimate.cause is not Cause.CONSTANT
            or estimate.minor
            or not estimate.half_width
            or estimate.curve
        ):
            continue
        bound, target = 2 * estimate.half_width, estimate.target
        unmet = ", so its target is not met" * (target is not None and bound / 2 > target)
        proviso = "" if settings.independent else ", if they are independent"
        yield (
            f"{name} was {estimate.mean:g} in all {estimate.n:,} {nouns.observation}s{unmet}. The "
            f"chance of any other value is below {bound:.2g} at {percent(settings.confidence)} "
            f"confidence{proviso}."
        )


def _curves(shown: Shown) -> Iterator[str]:
    for _, name, estimate in shown:
        if not (curve := estimate.curve) or not np.isfinite(curve.value).any():
            continue
        values, width = np.where(np.isfinite(curve.value), curve.value, np.nan), curve.half_width
        lowest, highest = (
            f"{figure(values[i], width)} at {curve.x[i]:.4g}"
            for i in (np.nanargmin(values), np.nanargmax(values))
        )
        note = (
            f"{name} has {len(values):,} points; its highest is {highest}, and its lowest {lowest}."
        )
        for side, share in ("below", curve.below), ("above", curve.above):
            if share:
                note += f" {percent(float(f'{share:.2g}'))} of the values lie {side} its range."
        with np.errstate(invalid="ignore"):
            rough = curve.nearly_empty & ~(curve.high - curve.low <= 2 * (width or np.inf))
        if count := int(rough.sum()):
            note += f" The band is wider, or unknown, at {count:,} that are nearly empty."
        yield note


def _controls(shown: Shown) -> Iterator[str]:
    served = [(name, each) for _, name, each in shown if each.controls and not each.minor]
    for name, each in served:
        main = [(x, share) for x, share in each.controls[:3] if share >= 0.05]
        sources = "; ".join(f"{printable(x)} ({share:.0%})" for x, share in main)
        width = each.plain_half_width or 0.0
        yield (
            f"Controls make {name} as precise as a run {times(each.gain or 1)} times as long. "
            f"Without them it is {figure(each.plain_mean, width)} ± {figure(width, width)}. "
            f"The gain comes from {sources}."
        )
    if not served and any(each.gain and each.trusted for _, _, each in shown):
        yield "The controls explain too little to be used, so these are the plain estimates."


def _bounded(shown: Shown, check: Check) -> Iterator[str]:
    for row, name, _ in shown:
        if check.bounded[row] and not check.evidence.settings.independent:
            yield (
                f"{name} has had too few events to show how they cluster. Its answer takes them to "
                "last no longer than the swings of the other metrics or, with none, than the "
                "square root of the run's length."
            )


def _left_behind(shown: Shown) -> Iterator[str]:
    for _, name, estimate in shown:
        if estimate.ready and estimate.grade is Grade.HEAVY_TAILED:
            yield f"A few extreme values of {name} outweigh all the rest: do not quote its mean."


def _heavy_tails(shown: Shown, check: Check) -> Iterator[str]:
    widening = tail_widening(check.found)
    for row, name, estimate in shown:
        usable = estimate.grade in (Grade.TRUSTED, Grade.PROVISIONAL) and not estimate.curve
        if usable and widening[row] >= _WIDENING_WORTH_A_NOTE:
            yield (
                f"A few extreme values weigh heavily in {name}. Its interval is "
                f"{widening[row]:.1f} times as wide to allow for larger ones that have yet to "
                "come, and may still be too narrow. A quantile is safer to quote."
            )


def _noiseless(shown: Shown, check: Check) -> Iterator[str]:
    for row, name, _ in shown:
        if not np.isnan(check.found.kept.left_to_change[row]):
            yield (
                f"{name} has no noise, and is closing in on a limit. Its interval is what is left "
                "to change, if it goes on slowing down as it has."
            )


def _transport(shown: Shown, summary: Summary) -> Iterator[str]:
    """Of rows that have the same integrals, as one in two units has, the first speaks for all."""
    seen = set()
    for row, name, estimate in shown if summary.transports else ():
        from steadystream.engine.report._transport import notes_on_transport

        transport = summary.transports.get(row)
        if transport and (values := tuple(x.value for _, x in transport.parts)) not in seen:
            seen.add(values)
            yield from notes_on_transport(name, estimate, transport)


def _changes_of_spread(shown: Shown, summary: Summary) -> Iterator[str]:
    early, late = summary.spreads().T
    changed = np.fmax(late / early, early / late) > RULE.spread_change
    for row, name, estimate in shown:
        if changed[row] and estimate.ess and has_settled(estimate) and not estimate.statistic:
            yield (
                f"The spread of {name} has changed: its standard deviation was about "
                f"{early[row]:.3g} early on, and {late[row]:.3g} later. Only its mean has been "
                "steady, and its sd is a blend of the two; to cut the early part, set warmup."
            )
