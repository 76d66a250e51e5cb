"""Causes put into words. This is the last step: no caller edits a sentence.

A clause has no capital or full stop, so that it can be part of a longer sentence.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from steadystream.engine.decide._gates import Cause
from steadystream.engine.decide._source import SourceNotes
from steadystream.engine.decide._stopping import Ending
from steadystream.engine.estimate._cut import FEWEST_FOR_INTERVAL
from steadystream.engine.report._estimate import Estimate
from steadystream.engine.report._wording import percent, printable, roughly


@dataclass(frozen=True)
class Nouns:
    """The caller's words for the parts of a run."""

    observation: str = "observation"
    chain: str = "chain"


REPLICATIONS = Nouns("replication", "group")


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


@dataclass(frozen=True)
class Narrator:
    nouns: Nouns
    confidence: float
    source: SourceNotes = field(default_factory=SourceNotes)

    def metric(self, name: str | None, estimate: Estimate) -> str:
        """The clause about one metric; one without a name is "the output"."""
        subject = "the output" if name is None else f"'{printable(estimate.label or name)}'"
        clause = self._cause(subject, estimate)
        if (skipped := estimate.skipped) and estimate.cause is not Cause.UNDEFINED:
            held = "; the level before was held" * estimate.time_weighted
            clause += (
                f" ({skipped:,} invalid {'value' if skipped == 1 else 'values'} skipped{held})"
            )
        if more := estimate.remaining:
            clause += f"; it needs about {roughly(more)} more {self.nouns.observation}s"
        return clause

    def waiting(self, name: str, slowest: Estimate, waiting: int, total: int) -> str:
        """The clause about a run, in which `waiting` of `total` metrics hold up the stop."""
        clause = self.metric(None if (name, total) == ("x", 1) else name, slowest)
        if total == 1 or slowest.cause in (
            Cause.SHORT_CHAIN,
            Cause.MISREAD,
            Cause.FAILED,
            Cause.DIVERGENT,
            Cause.UNSEEDED,
        ):
            return clause
        return f"waiting for {waiting:,} of {total:,} metrics: {clause}"

    def ready(self, metrics: Mapping[str, Estimate]) -> str:
        if len(metrics) == 1:
            return self.waiting(*next(iter(metrics.items())), 0, 1)
        constant = [
            each.label or name
            for name, each in metrics.items()
            if each.cause is Cause.CONSTANT and not each.minor
        ]
        which = " that matters" * any(
            e.minor and e.cause is not Cause.READY for e in metrics.values()
        )
        listed = ", ".join(f"'{printable(name)}'" for name in constant[:5])
        aside = f" (constant, so not judged: {listed}{', ...' * (len(constant) > 5)})"
        state = "is trusted" if self.nouns == REPLICATIONS else "has settled"
        return f"every metric{which} {state} and meets its targets" + aside * bool(listed)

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
                f"{share:.0%} of its variance, so extend that one first"
            )
        why = self.metric(None, part) if part.cause else "it had not converged"
        return f"{subject} is waiting for run {printable(repr(run))}, in which {why}"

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
        if n < FEWEST_FOR_INTERVAL < len(metrics) and "x0" in metrics:
            clause += " (each row is one observation: see chains= and chunks=True if it is not)"
        if because == self.hopeless():
            return f"{because}, since {clause}"
        return f"{because}, but {'the run is still ' * clause.startswith('waiting')}{clause}"

    def _cause(self, name: str, estimate: Estimate) -> str:
        observed, required = estimate.observed or 0.0, estimate.required or 0.0
        rows, chains = f"{self.nouns.observation}s", f"{self.nouns.chain}s"
        chain = f"{self.nouns.chain} {estimate.chain}"
        where = name if estimate.chain is None else f"{chain} of {name}"
        mean = name if estimate.statistic else f"the mean of {name}"
        match estimate.cause:
            case Cause.FAILED if lost := self.source.misread():
                remedy = f"; to judge the rows before that all the same, pass {lost.remedy}"
                return f"the program failed ({printable(lost.why)})" + remedy * bool(lost.remedy)
            case Cause.MISREAD if lost := self.source.misread():
                return (
                    f"too much of {printable(lost.source) or 'the input'} could not be read, from "
                    f"{lost.unit} {lost.first_line} ({printable(lost.why)}); mend it, or pass "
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
            case Cause.DEPENDENT:
                return (
                    f"the {rows} of {name} are not independent: each is like its neighbours; "
                    "leave out independent (--independent) for one run, and do not sort them"
                )
            case Cause.SHAPE:
                return (
                    f"the {chains} of {name} differ in spread or shape: the rank R-hat is "
                    f"{observed:.3f}, and {chain} is furthest from the rest"
                )
            case Cause.UNDEFINED:
                return (
                    f"{name} has no finite value at {observed:,.0f} of the {rows}; change its "
                    "expression, or leave those out with on_invalid='skip'"
                )
            case Cause.ZERO_DENOMINATOR:
                return (
                    f"{name} has a denominator (or the argument of a root, a logarithm or an "
                    "angle) that may be zero or out of range, so it has no interval"
                )
            case Cause.FAR_TAIL:
                return f"{name} is too far out in the tail: too few {rows} lie beyond it"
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
            case Cause.CONSTANT:
                return (
                    f"{name} has been constant at {estimate.mean:.6g}, so its error cannot "
                    "be judged (a rare event may be yet to happen)"
                )
            case Cause.STUCK:
                return f"{where} is stuck at one value, or waiting for a rare event"
            case Cause.DRIFT:
                return f"{where} is still drifting, with no end to its warm-up in sight"
            case Cause.RECENT_WARMUP:
                return (
                    f"{where} was drifting or at another level for the first {observed:.0%} of "
                    f"its run, and must hold steady until that is {required:.0%}"
                )
            case Cause.DISAGREEMENT:
                return (
                    f"the {chains} disagree on {name}: {chain} is furthest from the rest, and may "
                    "be stuck or in another mode"
                )
            case Cause.COPIES:
                others = f", and {observed - 1:,.0f} more are copies too" * (observed > 1)
                return (
                    f"{where} is a copy of {self.nouns.chain} {required:.0f}{others}, which adds "
                    f"nothing: give each {self.nouns.chain} its own seed"
                )
            case Cause.WANDERING:
                return f"{name} is still drifting, or swings as slowly as the run is long"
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
            case Cause.SLOW_MIXING:
                return f"{name} shows no drift, but swings too slowly for this run to rule one out"
            case Cause.NEAR_ZERO:
                return (
                    f"{mean} is near zero, where a relative target cannot be met; "
                    "set abs_precision (--abs) instead"
                )
            case Cause.RHAT:
                return (
                    f"the {chains} of {name} do not agree closely yet: R-hat is {observed:.3f}, "
                    f"above {required}, and {chain} is furthest out"
                )
            case Cause.FEW_EFFECTIVE:
                return (
                    f"{name} has an effective sample size of {int(observed):,}, and a "
                    f"trusted interval takes {math.ceil(required):,}"
                )
            case Cause.SKEWED:
                return f"{mean} still rests on a few extreme values"
            case Cause.PRECISION:
                return f"{mean} is known to ±{observed:.3g}, and the target is ±{required:.3g}"
            case Cause.ESS_TARGET:
                return (
                    f"{name} has an effective sample size of {int(observed):,}, "
                    f"and the target is {required:,.0f}"
                )
            case Cause.CONFIRMATION:
                return f"{name} looks settled, and must stay so for a while"
            case Cause.RARE_EVENTS:
                return (
                    f"{name} looks precise, but some output or difference has hardly varied, so a "
                    f"rare event may be still to come; {required:,.0f} {rows} would show it"
                )
            case Cause.MIN_SAMPLES:
                return f"{name} has {observed:,.0f} {rows}, and min_samples is {required:,.0f}"
            case Cause.MIN_TIME:
                return f"{name} covers a time of {observed:,.6g}, and min_time is {required:,.6g}"
            case _:
                met = f", within the target of ±{estimate.target:.3g}" if estimate.target else ""
                what = "" if estimate.statistic else "its mean "
                known = f"to ±{estimate.half_width:.3g}" if estimate.half_width else "exactly"
                subject = mean if self.nouns == REPLICATIONS else f"{name} has settled, and {what}"
                return (
                    f"{subject.rstrip()} is known {known} at {percent(self.confidence)} "
                    f"confidence{met}"
                )
