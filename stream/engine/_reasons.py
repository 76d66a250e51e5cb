"""Says in one plain sentence what a metric is waiting for."""

import math

from steadystream.engine._assessment import Assessment, Trouble
from steadystream.engine._settings import Settings, Targets
from steadystream.engine._verdict import FEWEST_EFFECTIVE, LARGEST_RHAT, Verdict, Wait
from steadystream.engine._wording import percent, printable, roughly


class Explainer:
    def __init__(
        self,
        names: tuple[str, ...],
        found: Assessment,
        verdict: Verdict,
        targets: Targets,
        settings: Settings,
        n: int,
    ) -> None:
        self.names, self.found, self.verdict = names, found, verdict
        self.targets, self.settings, self.n = targets, settings, n

    def remaining(self, metric: int) -> int | None:
        needed = float(self.verdict.needed[metric])
        return None if math.isnan(needed) else math.ceil(needed - self.n - 1e-6)

    def clause(self, metric: int) -> str:
        """Without a capital or a full stop, so that it can be part of a longer sentence."""
        more = self.remaining(metric)
        forecast = f"; it needs about {roughly(more)} more observations" if more else ""
        return self._cause(metric) + forecast

    def _subject(self, metric: int) -> str:
        return "the output" if self.names == ("x",) else f"'{printable(self.names[metric])}'"

    def _cause(self, metric: int) -> str:
        found, name = self.found, self._subject(metric)
        width, target = self.verdict.half_width[metric], self.verdict.target[metric]
        ess = found.ess[metric]
        match self.verdict.wait[metric]:
            case Wait.TROUBLE:
                return self._trouble(metric)
            case Wait.NO_INTERVAL:
                return f"{name} has too few varied observations for an interval"
            case Wait.NOT_FLAT if found.kept[metric] < FEWEST_EFFECTIVE:
                return f"{name} has too few observations to tell whether it has settled"
            case Wait.NOT_FLAT:
                return f"{name} is mixing slowly or still drifting, so it needs a longer run"
            case Wait.NEAR_ZERO:
                return (
                    f"the mean of {name} is near zero, where a relative target cannot be met; "
                    "set abs_precision (--abs) instead"
                )
            case Wait.RHAT:
                return (
                    f"the chains of {name} do not agree closely yet: R-hat is "
                    f"{found.rhat[metric]:.3f}, above {LARGEST_RHAT}, and chain "
                    f"{found.culprit[metric]} is furthest out"
                )
            case Wait.FEW_EFFECTIVE:
                return (
                    f"{name} has an effective sample size of {int(ess):,}, and a "
                    f"trusted interval takes {math.ceil(self.verdict.fewest_effective[metric]):,}"
                )
            case Wait.SKEWED:
                return f"the mean of {name} still rests on a few extreme values"
            case Wait.PRECISION:
                return (
                    f"the mean of {name} is known to ±{width:.3g}, and the target is ±{target:.3g}"
                )
            case Wait.ESS_TARGET:
                return (
                    f"{name} has an effective sample size of {int(ess):,}, "
                    f"and the target is {self.targets.ess[metric]:,.0f}"
                )
            case Wait.CONFIRMATION:
                return f"{name} looks settled, and must stay so for a while"
            case Wait.MIN_SAMPLES:
                return (
                    f"{name} has {self.n:,} observations, and min_samples is "
                    f"{self.settings.min_samples:,}"
                )
            case _:
                met = "" if math.isnan(target) else f", within the target of ±{target:.3g}"
                return (
                    f"{name} has settled, and its mean is known to ±{width:.3g} at "
                    f"{percent(self.settings.confidence)} confidence{met}"
                )

    def _trouble(self, metric: int) -> str:
        found, name = self.found, self._subject(metric)
        chain = f"chain {found.culprit[metric]}"
        where = f"{chain} of {name}" if found.cuts.shape[1] > 1 else name
        match found.trouble[metric]:
            case Trouble.CONSTANT if found.kept[metric] < 2:
                return f"{name} has too few observations for an interval"
            case Trouble.CONSTANT:
                return (
                    f"{name} has been constant at {found.mean[metric]:.6g}, so its error cannot "
                    "be judged (a rare event may be yet to happen)"
                )
            case Trouble.STUCK:
                return f"{where} is stuck at one value, or waiting for a rare event"
            case Trouble.DRIFT:
                return f"{where} is still drifting, with no end to its warm-up in sight"
            case Trouble.RECENT_WARMUP:
                return (
                    f"{where} was drifting or at another level for the first "
                    f"{found.cut_share[metric]:.0%} of its run, and must hold steady "
                    "for as long again"
                )
            case _:
                return f"the chains disagree on {name}: {chain} is furthest from the rest"


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."
