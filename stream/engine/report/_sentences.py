"""Causes put into words. This is the last step: no caller edits a sentence.

A clause has no capital or full stop, so that it can be part of a longer sentence.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from steadystream._wording import figure, figures, percent, printable, roughly, two_levels
from steadystream.engine._constants import RULE
from steadystream.engine.decide._answers import Answer
from steadystream.engine.decide._gates import Cause
from steadystream.engine.decide._source import SourceNotes
from steadystream.engine.decide._stopping import Ending
from steadystream.engine.report._estimate import Estimate


@dataclass(frozen=True)
class Nouns:
    """The caller's words for the parts of a run."""

    observation: str = "observation"
    chain: str = "chain"


REPLICATIONS = Nouns("replication", "group")
_OF_THE_WHOLE_RUN = (
    Cause.SHORT_CHAIN,
    Cause.MISREAD,
    Cause.FAILED,
    Cause.DIVERGENT,
    Cause.UNSEEDED,
    Cause.WRONG_CONTROL,
)
# Observations for each independent one, from which a metric can fairly be called slow.
_SLOW = 10


@dataclass(frozen=True)
class Narrator:
    nouns: Nouns
    confidence: float
    source: SourceNotes = field(default_factory=SourceNotes)
    stop_on: Sequence[str] | None = None

    def metric(self, name: str | None, estimate: Estimate) -> str:
        """The clause about one metric; one without a name is "the output"."""
        subject = "the output" if name is None else f"'{printable(estimate.label or name)}'"
        clause = self._cause(subject, estimate)
        if (skipped := estimate.skipped) and estimate.cause is not Cause.UNDEFINED:
            held = "; the level before was held" * estimate.time_weighted
            clause += (
                f" ({skipped:,} invalid {'value' if skipped == 1 else 'values'} skipped{held})"
            )
        if estimate.answer is Answer.UNDECIDED and estimate.cause is not Cause.UNDECIDED:
            clause += f", so whether it is {estimate.requirement} cannot be said yet"
        if more := estimate.remaining:
            clause += f"; it needs about {roughly(more)} more {self.nouns.observation}s"
        return clause

    def waiting(
        self, name: str, slowest: Estimate, waiting: int, total: int, ending: str | None = None
    ) -> str:
        """The clause about a run, in which `waiting` of `total` metrics hold up the stop.

        If the run is over, `ending` says why.
        """
        clause = self.metric(None if (name, total) == ("x", 1) else name, slowest)
        if total == 1 or slowest.cause in _OF_THE_WHOLE_RUN or ending == self.hopeless():
            return clause
        if ending is None:
            return f"waiting for {waiting:,} of {total:,} metrics: {clause}"
        if waiting == total:
            return f"{'neither' if total == 2 else 'no'} metric is ready: {clause}"
        verb = "is" if waiting == 1 else "are"
        return f"{waiting:,} of {total:,} metrics {verb} not ready: {clause}"

    def ready(self, metrics: Mapping[str, Estimate]) -> str:
        if asked := [(name, each) for name, each in metrics.items() if each.answer]:
            # What fails is said first.
            asked.sort(key=lambda pair: (pair[1].answer is Answer.YES, pair[1].answer != Answer.NO))
            more = f"; and {len(asked) - 3:,} more" * (len(asked) > 3)
            return "; ".join(self.metric(*each) for each in asked[:3]) + more
        if len(metrics) == 1:
            return self.waiting(*next(iter(metrics.items())), 0, 1)
        constant = [
            each.label or name
            for name, each in metrics.items()
            if each.cause is Cause.CONSTANT and not each.minor
        ]
        if self.stop_on:
            chosen = ", ".join(f"'{printable(name)}'" for name in self.stop_on[:5])
            more = ", ..." * (len(self.stop_on) > 5)
            return f"only {chosen}{more} had to be ready, and all that was asked there is met"
        which = " that matters" * any(
            e.minor and e.cause is not Cause.READY for e in metrics.values()
        )
        listed = ", ".join(f"'{printable(name)}'" for name in constant[:5])
        aside = f" (constant, so not judged: {listed}{', ...' * (len(constant) > 5)})"
        state = "is trusted" if self.nouns == REPLICATIONS else "has settled"
        aimed = " and meets its targets" * any(each.target for each in metrics.values())
        which = which or " that varies" * bool(constant)
        return f"every metric{which} {state}{aimed}" + aside * bool(listed)

    def combined(
        self, name: str, total: Estimate, run: object, part: Estimate, share: float
    ) -> str:
        """Of a sum, of whose squared error the `part` from `run` has that `share`."""
        subject = "the sum" if name == "x" else f"the sum of '{printable(name)}'"
        if not total.half_width and total.ready:
            return f"{subject} does not vary"
        if total.ready:
            return (
                f"{subject} is known to ±{total.half_width:.3g}; run {printable(repr(run))} has "
                f"{share:.0%} of its variance, so to narrow it, extend that one first"
            )
        why = self.metric(None, part) if part.cause else "it had not converged"
        return f"{subject} is held back by run {printable(repr(run))}, in which {why}"

    def losses(self) -> str:
        """To follow the clause about a run."""
        lost, noun = list(self.source.lost.items()), self.nouns.chain
        said = [f"{noun} {chain} ({printable(why)})" for chain, why in lost[:3]]
        more = f" and {len(lost) - 3:,} more" * (len(lost) > 3)
        return f"; it went on without {', '.join(said)}{more}" * bool(lost)

    def nothing(self) -> str:
        return f"no {self.nouns.observation}s have arrived"

    def pending(self, clause: str) -> str:
        return f"{clause}, so a stop can follow at the next check"

    def shifted(self, clause: str | None) -> str:
        return "the level has moved" + (f": {clause}" if clause else "")

    def ending(self, ending: Ending, limit: int) -> str:
        count = f"{limit:,} {self.nouns.observation}s"
        if ending is Ending.BUDGET:
            return f"the budget of {count} is spent"
        return f"the run was given up at {count}" if ending is Ending.GIVEN_UP else "the data ended"

    def hopeless(self) -> str:
        return "the run was ended early"

    def timed_out(self, seconds: float) -> str:
        return f"the budget of {seconds:,.12g} s is spent"

    def exhausted(self, because: str, clause: str, n: int, metrics: Mapping[str, Estimate]) -> str:
        if n < RULE.fewest_for_interval < len(metrics) and "x0" in metrics:
            clause += " (each row is one observation: see chains= and chunks=True if it is not)"
        if because == self.hopeless():
            return f"{because}, since {clause}"
        return f"{because}, but {clause}"

    def _cause(self, name: str, estimate: Estimate) -> str:
        observed, required = estimate.observed or 0.0, estimate.required or 0.0
        rows, chains = f"{self.nouns.observation}s", f"{self.nouns.chain}s"
        chain = f"{self.nouns.chain} {estimate.chain}"
        where = name if estimate.chain is None else f"{chain} of {name}"
        mean = name if estimate.statistic else f"the mean of {name}"
        everywhere = " everywhere" * bool(estimate.curve)
        match estimate.cause:
            case Cause.FAILED if lost := self.source.misread():
                remedy = f"; to judge the rows before that all the same, pass {lost.remedy}"
                return f"the program failed ({printable(lost.why)})" + remedy * bool(lost.remedy)
            case Cause.MISREAD if lost := self.source.misread():
                return (
                    f"too much of {printable(lost.source) or 'the input'} could not be read, from "
                    f"{lost.unit} {lost.first_line} ({printable(lost.why)}); pass "
                    f"{lost.remedy} to judge the rest alone"
                )
            case Cause.DIVERGENT:
                side = " in one tail of the posterior" * (observed <= required)
                return (
                    f"{observed:.1%} of the kept draws diverged{side}, which more draws will not "
                    "cure; reparameterise the model (non-centred, say) or raise the target "
                    "acceptance rate, or accept the bias with allow_divergences "
                    "(--allow-divergences)"
                )
            case Cause.UNSEEDED:
                return (
                    f"the model ignores its rng, so its {rows} may be copies; draw from that "
                    "generator, or seed from it, as in random.seed(int(rng.integers(2**63)))"
                )
            case Cause.WRONG_CONTROL:
                given, own = two_levels(required, observed)
                return (
                    f"the control {name} was said to have a mean of {given}, and has one of about "
                    f"{own}; correct that in controls (--control), or leave it out"
                )
            case Cause.DEPENDENT:
                return (
                    f"the {rows} of {name} are not independent: each is like its neighbours; "
                    "leave out independent (--independent) for one run, and do not sort them"
                )
            case Cause.SHAPE:
                return (
                    f"the {chains} of {name} differ in spread or shape (R-hat is {observed:.3f}, "
                    f"where 1 is full agreement), and {chain} is furthest from the rest"
                )
            case Cause.UNDEFINED:
                overflow = " (for weights, log_weights cannot overflow)"
                key = ", or no whole-number key," * ("by(" in (estimate.statistic or ""))
                return (
                    f"{name} has no finite value{key} at {observed:,.0f} of the {rows}; change its "
                    f"expression{overflow * ('exp(' in (estimate.statistic or ''))}, or leave "
                    "those out with on_invalid='skip'"
                )
            case Cause.ZERO_DENOMINATOR:
                return (
                    f"{name} has a denominator (or the argument of a root, a logarithm or an "
                    "angle) that may be zero or out of range, so it has no interval"
                )
            case Cause.FAR_TAIL:
                return f"{name} is too far out in the tail: too few {rows} lie beyond it"
            case Cause.NO_PLATEAU if required:
                return f"the integral behind {name} has only begun to level off"
            case Cause.NO_PLATEAU:
                return (
                    f"the run is too short to show a plateau for {name}: its integral has not "
                    "levelled off, and in a solid or a glass it may never"
                )
            case Cause.UNRESOLVED:
                return (
                    f"the {rows} are too far apart to resolve the correlation behind {name}, so it "
                    f"may be too high by {min(observed, 1):.0%} or more; write them more often, "
                    "since a longer run will not help"
                )
            case Cause.WRAPPED:
                return (
                    f"the positions behind {name} seem to be wrapped into a box, since some leap "
                    f"by {observed:.3g}, across all of their range; give unwrapped ones"
                )
            case Cause.NO_DATA if observed:
                return f"no time has passed, so the {rows} of {name} have no weight"
            case Cause.NO_DATA:
                return f"{name} has no values yet"
            case Cause.FIXED_WARMUP:
                return f"{name} is in its warm-up, which is fixed at {required:,.12g}"
            case Cause.SHORT_CHAIN if not observed:
                return f"{chain} has not reported yet"
            case Cause.SHORT_CHAIN if observed < required:
                return f"{chain} has {observed:,.0f} {rows}, and each must have {required:,.0f}"
            case Cause.SHORT_CHAIN:
                return f"{chain} has too few {rows} after its warm-up"
            case Cause.CONSTANT if estimate.curve:
                return f"{name} has not varied at any point, so its error cannot be judged"
            case Cause.CONSTANT if estimate.half_width:
                return f"{name} has been constant at {estimate.mean:g}; a rare event may yet happen"
            case Cause.CONSTANT:
                return (
                    f"{name} has been constant at {estimate.mean:.6g}, so its error cannot "
                    "be judged (a rare event may be yet to happen)"
                )
            case Cause.STUCK:
                return f"{where} is stuck at one value, or waiting for a rare event"
            case Cause.CUMULATIVE:
                return (
                    f"{name} looks like a running (cumulative) average, which seems steadier than "
                    "it is; give the values that it averages"
                )
            case Cause.HEAVY_WEIGHTS:
                return (
                    f"the weights rest on a few {rows} (Pareto k = {observed:.2f}); sample nearer "
                    "to what they aim at, since no practical length of run will help"
                )
            case Cause.UNEVEN_WEIGHTS:
                return (
                    f"the weights rest on a few {rows}: they count for as much as "
                    f"{_size(estimate):,} equal ones, and a trusted interval takes {required:,.0f}"
                )
            case Cause.HEAVY_TAIL if estimate.statistic and not estimate.statistic.endswith("mean"):
                return (
                    f"{name} rests on a few extreme {rows} (a heavy tail, with Pareto k = "
                    f"{observed:.2f}), and more of the same will not help; ask for a quantile or, "
                    "if it reweights, sample nearer to what the weights aim at"
                )
            case Cause.HEAVY_TAIL:
                return (
                    f"a few extreme values of {name} outweigh all the rest (a heavy tail, with "
                    f"Pareto k = {observed:.2f}), so it has no reliable mean, and more of the same "
                    "will not help; ask for a quantile such as the median, with quantiles=[0.5] "
                    "and stop_on (--quantile and --stop-on)"
                )
            case Cause.SHARED_START:
                nested = f" (the nested R-hat is {observed:.3f})" * bool(observed)
                return (
                    f"the {chains} of {name} have not forgotten where they started{nested}; run "
                    f"each for longer, since more {chains} will not help"
                )
            case Cause.SECOND_STATE:
                other, home = two_levels(observed, required)
                return (
                    f"{where} has been in a second state, at about {other} rather than {home}, and "
                    "must pass between the two many times; if that was only its start, set warmup"
                )
            case Cause.CROSSING:
                other, home = two_levels(observed, required)
                return (
                    f"{where} was level at about {other} before it moved to {home}, and must stay "
                    "far longer to show that it will not go back (if it cannot, set warmup)"
                )
            case Cause.DRIFT:
                return f"{where} is still drifting, with no end to its warm-up in sight"
            case Cause.RECENT_WARMUP:
                return (
                    f"{where} was drifting or at another level for the first {observed:.0%} of "
                    f"its run, and must hold steady until that part is only {required:.0%} of it"
                )
            case Cause.DISAGREEMENT:
                return (
                    f"the {chains} disagree on {name}: {chain} is furthest from the rest, and may "
                    "be stuck, or have settled in another state"
                )
            case Cause.COPIES:
                others = f" ({observed:,.0f} {chains} are copies)" * (observed > 1)
                return (
                    f"{where} is a copy of {self.nouns.chain} {required:.0f}{others}, which adds "
                    f"nothing: give each {self.nouns.chain} its own seed"
                )
            case Cause.WANDERING:
                return f"{name} is still drifting, or rises and falls too slowly to average out"
            case Cause.FEW_CYCLES:
                return (
                    f"{name} has {observed:,.0f} of the {required:,.0f} whole cycles that a "
                    "trusted interval takes"
                )
            case Cause.TOO_SHORT | Cause.FEW_EFFECTIVE if self.nouns == REPLICATIONS:
                return f"{name} has too few {rows} for a trusted interval"
            case Cause.TOO_SHORT:
                return (
                    f"{name} has too few {rows} to tell whether it has settled, and a trusted "
                    f"interval would take at least {roughly(required)} in all"
                )
            case Cause.SLOW_MIXING if (estimate.inefficiency or 0) >= _SLOW:
                return (
                    f"{name} changes too slowly for this run to rule out a drift, though none shows"
                )
            case Cause.SLOW_MIXING:
                return f"the run is too short to rule out a slow drift in {name}, though none shows"
            case Cause.NEAR_ZERO:
                return (
                    f"{mean} is near zero, where a target in percent cannot be met; "
                    "set abs_precision (--abs) instead"
                )
            case Cause.RHAT:
                return (
                    f"the {chains} of {name} do not agree closely yet (R-hat is {observed:.3f}, "
                    f"and must fall to {required}); {chain} is furthest from the rest"
                )
            case Cause.FEW_EFFECTIVE:
                needed = math.ceil(required)
                return f"{_worth(name, estimate)}, and a trusted interval takes {needed:,}"
            case Cause.SKEWED:
                return f"{mean} still rests on a few extreme values"
            case Cause.PRECISION:
                return (
                    f"{mean} is known only to ±{observed:.3g}{everywhere}, and the target is "
                    f"±{required:.3g}"
                )
            case Cause.ESS_TARGET:
                return f"{_worth(name, estimate)}, and the target is {math.ceil(required):,}"
            case Cause.CONFIRMATION:
                return f"{name} looks settled, and must stay so for a while"
            case Cause.RARE_EVENTS:
                return (
                    f"{name} only looks precise: some output or difference has hardly varied, so a "
                    f"rare event may be still to come; {required:,.0f} {rows} would show it"
                )
            case Cause.MIN_SAMPLES:
                return f"{name} has {observed:,.0f} {rows}, and min_samples is {required:,.0f}"
            case Cause.MIN_TIME:
                return f"{name} covers a time of {observed:,.6g}, and min_time is {required:,.6g}"
            case Cause.UNDECIDED:
                way_out = "; to accept 'borderline' at some precision, set abs_precision (--abs)"
                return (
                    f"{mean} is about {figure(estimate.mean, observed)} ± {observed:.2g}, too near "
                    f"its limit to tell whether it is {estimate.requirement}"
                ) + way_out * (not required and (estimate.remaining or 0) > 10 * (estimate.n or 0))
            case _ if estimate.answer:
                verdicts = {Answer.YES: "meets", Answer.NO: "does not meet"}
                ends = figures([estimate.low, estimate.high], estimate.half_width)
                return (
                    f"{mean} {verdicts.get(estimate.answer, 'is borderline on')} its requirement "
                    f"({estimate.requirement}): it lies between {' and '.join(ends)} at "
                    f"{percent(self.confidence)} confidence"
                )
            case _:
                met = f", within the target of ±{estimate.target:.3g}" if estimate.target else ""
                what = "" if estimate.statistic else "its mean "
                known = f"to ±{estimate.half_width:.3g}" if estimate.half_width else "exactly"
                subject = mean if self.nouns == REPLICATIONS else f"{name} has settled, and {what}"
                return (
                    f"{subject.rstrip()} is known {known}{everywhere} at "
                    f"{percent(self.confidence)} confidence{met}"
                )


def _worth(name: str, estimate: Estimate) -> str:
    which = "its effective sample size"
    if estimate.credible_low is not None:  # its table has the sizes for the bulk and the tails
        for_trust = estimate.cause is Cause.FEW_EFFECTIVE
        which = f"{which} for the mean" if for_trust else "the least of its effective sample sizes"
    return f"{name} is worth {_size(estimate):,} independent values ({which})"


def _size(estimate: Estimate) -> int:
    """Rounded as in the table, but never up to the figure that it falls short of."""
    return min(round(estimate.observed or 0), math.ceil(estimate.required or 1) - 1)
