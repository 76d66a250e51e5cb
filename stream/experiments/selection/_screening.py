"""The default selection's decisions: reports go in, stops come out. It does no I/O."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from steadystream._errors import InputError, listing, whole_number
from steadystream._wording import percent, roughly
from steadystream.engine import PATIENCE, Ending, Estimate, Report, Status, Stopping
from steadystream.experiments._course import Course, least_length
from steadystream.experiments._results import quoted
from steadystream.experiments.selection._bounds import Look, approach, first_look, next_look
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._result import Alternative, Selection, State, ranked

_FORMAT = 1
_NOTHING_YET = Report(Status.WARMING_UP, "No observations have arrived.", 0, {})
# A live run must be seen often enough to be dropped in good time.
_LIVE_GROWTH = 1.5
_ENDINGS: dict[Ending | None, str] = {
    Ending.BUDGET: "spent its budget",
    Ending.GIVEN_UP: "was given up",
}


@dataclass
class Entry:
    """What is known of one alternative."""

    report: Report = _NOTHING_YET
    state: State = "running"
    beaten_by: Hashable | None = None
    trusted_at: int = 0
    look: Look | None = None  # if it is trusted
    first_trusted_at: int = 0
    course: Course = Course()  # noqa: RUF009 (frozen)
    sources: Mapping[str, Course] = field(default_factory=dict)

    def take(self, report: Report, ended: bool, goal: Goal, fewest: int = 0) -> None:
        """Unless it has `ended`, a run shorter than `fewest` is not trusted."""
        self.report, self.course = report, self.course.after(report.n, _only(report), goal.sign)
        long_enough = ended or report.n >= min(fewest, goal.max_samples or fewest)
        self.look = self.glance(goal) if report.trusted and long_enough else None
        if self.look:
            self.trusted_at, self.first_trusted_at = report.n, self.first_trusted_at or report.n
        if ending := self.ending(goal, ended):
            self.state = "finished" if ending is Ending.READY else "exhausted"

    def glance(self, goal: Goal) -> Look | None:
        """Its look, even if that is only provisional."""
        return Look.of(_only(self.report), self.report.confidence, goal.sign)

    def see_sources(self, sources: Mapping[str, Estimate], n: int) -> None:
        """The outputs that its statistic is made of."""
        known = self.sources or dict.fromkeys(sources, Course())
        self.sources = {name: known[name].after(n, each, 1) for name, each in sources.items()}

    def trails(self, leader: Look, leader_sd: float, least: int, goal: Goal) -> bool:
        """Whether it is out of the running against that leader, although it is not trusted."""
        # A share stays at 1 while a backlog drains, but the waits behind it fall.
        if any(x.points and not x.mixes and x.gain(2) * x.score < 0 for x in self.sources.values()):
            return False
        course, own = self.course, self.glance(goal)
        worst = leader.score - 3 * leader.error
        if course.is_unstable(worst, goal.indifference) or course.is_congested(worst, leader_sd):
            return True
        return (
            own is not None
            and leader.is_safe_from(own, goal)
            and course.stays_behind(leader.score - own.score, least)
        )

    def ending(self, goal: Goal, ended: bool) -> Ending | None:
        precise = self.look is not None and self.look.shortfall(goal) <= 1
        stopping = Stopping(goal.max_samples, PATIENCE, trusted_at=self.trusted_at)
        return stopping.ending(self.report.n, precise, ended)


class Selector:
    """Decides which of `goal.k` alternatives go on, and which is the best.

    Each alternative has a `Monitor(auto_stop=False)` with one metric, whose reports may come in
    any order, at any lengths and as often as is convenient: `due` says when one is worth its cost.
    """

    def __init__(self, goal: Goal, names: Iterable[Hashable] = (), min_samples: int = 1000) -> None:
        self.goal = goal
        self.min_samples = whole_number("min_samples", min_samples, 0)
        self.entries: dict[Hashable, Entry] = {}
        for name in names:
            self.add(name)

    def add(self, name: Hashable) -> None:
        """Enter an alternative, unless it is in already."""
        if name not in self.entries and len(self.entries) == self.goal.k:
            raise InputError(
                f"{quoted(name)} is one too many: this selection is among "
                f"{listing(list(self.entries))}"
            )
        self.entries.setdefault(name, Entry())

    @property
    def running(self) -> list[Hashable]:
        return [name for name, entry in self.entries.items() if entry.state == "running"]

    @property
    def done(self) -> bool:
        return len(self.entries) == self.goal.k and not self.running

    def due(self, name: Hashable) -> int:
        """The run length at which the next report of a running alternative is wanted."""
        entry, goal = self.entries[name], self.goal
        if entry.report.n < (first := first_look(self.min_samples, goal)):
            return first
        growth = min(approach(entry.look.shortfall(goal)), _LIVE_GROWTH) if entry.look else None
        return next_look(entry.report, growth, goal)

    def update(self, name: Hashable, report: Report, ended: bool = False) -> list[Hashable]:
        """Take a report, and return the alternatives that must now stop: perhaps others too.

        `ended` says that no more data will come. Reports after a stop are ignored.
        """
        if len(report.metrics) > 1:
            raise InputError(
                f"a selection compares one metric, but {quoted(name)} has "
                f"{listing(list(report.metrics))}"
            )
        self.add(name)
        if self.entries[name].state != "running":
            return []
        before = self.running
        self.entries[name].take(report, ended, self.goal)
        self.screen()
        return [each for each in before if self.entries[each].state != "running"]

    def contenders(self) -> list[tuple[Hashable, Look]]:
        """Those that are trusted and not dropped, best first."""
        looks = [(n, e.look) for n, e in self.entries.items() if e.look and e.state != "dropped"]
        return sorted(looks, key=lambda pair: -pair[1].score)

    def screen(self) -> None:
        """Drop whatever is clearly worse than another."""
        # A rival that is both worse and less precise than another would add nothing.
        rivals: list[tuple[Hashable, Look]] = []
        for name, look in self.contenders():
            if victors := [rival for rival, theirs in rivals if theirs.beats(look, self.goal)]:
                self.entries[name].state, self.entries[name].beaten_by = "dropped", victors[0]
            elif look.error < (rivals[-1][1].error if rivals else math.inf):
                rivals.append((name, look))
        self.drop_the_trailing()

    def least_length(self, leader: Entry) -> int:
        return least_length(leader.first_trusted_at or leader.report.n, self.goal.k)

    def drop_the_trailing(self) -> None:
        """Those that are not trusted, but far behind one that is."""
        for name, look in self.contenders()[:1]:
            least = self.least_length(leader := self.entries[name])
            for entry in self.entries.values():
                if (
                    entry.state == "running"
                    and not entry.look
                    and entry.report.n >= least
                    and entry.trails(look, leader.report.sd or 0.0, least, self.goal)
                ):
                    entry.state, entry.beaten_by = "dropped", name
        self.finish_a_sole_survivor()

    def finish_a_sole_survivor(self) -> None:
        kept = [entry for entry in self.entries.values() if entry.state != "dropped"]
        if len(self.entries) == self.goal.k and len(kept) == 1:
            kept[0].state = "finished"

    def alternative(self, name: Hashable) -> Alternative:
        """With the report's status and reason put in the selection's terms."""
        entry = self.entries[name]
        status, reason = Status.CONVERGED, "Its mean is precise enough for the selection."
        if entry.state == "dropped" and not entry.look and entry.glance(self.goal):
            reason = (
                f"It is behind {quoted(entry.beaten_by)} and not catching up, so it was dropped "
                "without waiting for its own interval to be trusted."
            )
        elif entry.state == "dropped" and not entry.look:
            status = Status.EXHAUSTED
            reason = f"It is unstable, and drifts ever further behind {quoted(entry.beaten_by)}."
        elif entry.state == "dropped":
            reason = f"It is clearly worse than {quoted(entry.beaten_by)}."
        elif entry.state == "exhausted":
            status, reason = Status.EXHAUSTED, f"It {self._failure(entry)}"
        elif entry.state == "running" and entry.look:
            growth = _times(entry.look.shortfall(self.goal))
            status = Status.SAMPLING
            reason = f"It has settled, and needs {growth} the data unless dropped."
        elif entry.state == "running":
            status, reason = entry.report.status, entry.report.reason
        report = replace(entry.report, status=status, reason=reason)
        return Alternative(name, entry.state, report, entry.beaten_by)

    def result(self) -> Selection:
        """The choice once `done`; before that, a snapshot."""
        goal = self.goal
        ranking = ranked([self.alternative(name) for name in self.entries], goal.minimize)
        best = ranking[0].name if ranking and ranking[0].report.mean is not None else None
        failed = [name for name, entry in self.entries.items() if entry.state == "exhausted"]
        if not self.done:
            reason = self._waiting()
        elif failed:
            others = f" {len(failed) - 1:,} more ended early too." * (len(failed) > 1)
            failure = self._failure(self.entries[failed[0]])
            reason = f"There is no guarantee: {quoted(failed[0])} {failure}{others}"
        else:
            reason = f"{promise(best, goal, 'value' if ranking[0].report.statistic else 'mean')}."
        return Selection(
            best=best,
            done=self.done,
            guaranteed=self.done and not failed,
            reason=reason,
            ranking=ranking,
            n=sum(each.report.n for each in ranking),
            indifference=float(goal.indifference),
            confidence=float(goal.confidence),
            minimize=goal.minimize,
        )

    def to_dict(self) -> dict[str, Any]:
        """The whole state as plain data, which suits JSON if the names are strings."""
        entries = [
            {
                "name": name,
                "state": entry.state,
                "beaten_by": entry.beaten_by,
                "trusted_at": entry.trusted_at,
                "first_trusted_at": entry.first_trusted_at,
                "course": [list(point) for point in entry.course.points],
                "report": entry.report.to_dict(),
            }
            for name, entry in self.entries.items()
        ]
        settings = {"goal": asdict(self.goal), "min_samples": self.min_samples}
        return {"format": _FORMAT, **settings, "entries": entries}

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        try:
            if plain["format"] > _FORMAT:
                raise ValueError(f"format {plain['format']} needs a newer steadystream")
            names = [each["name"] for each in plain["entries"]]
            selector = cls(Goal(**plain["goal"]), names, plain["min_samples"])
            for each in plain["entries"]:
                report = Report.from_dict(each["report"])
                entry = Entry(report, each["state"], each["beaten_by"], int(each["trusted_at"]))
                entry.look = entry.glance(selector.goal) if report.trusted else None
                entry.first_trusted_at = int(each.get("first_trusted_at", entry.trusted_at))
                points = tuple((int(n), float(score)) for n, score in each.get("course", ()))
                entry.course = Course(_only(report), points)
                selector.entries[each["name"]] = entry
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"cannot read this as a saved selection: {error!r}") from error
        return selector

    def _failure(self, entry: Entry) -> str:
        report = entry.report
        how = _ENDINGS.get(entry.ending(self.goal, ended=True), "ended")
        ending = f"{how} after {report.n:,} observations"
        if entry.look:
            return f"{ending}, and needs {_times(entry.look.shortfall(self.goal))} as many."
        why = (report.metrics and next(iter(report.metrics.values())).reason) or report.reason
        return f"{ending} without settling. {why}"

    def _waiting(self) -> str:
        if missing := self.goal.k - len(self.entries):
            return f"Waiting for {missing:,} of the {self.goal.k:,} alternatives to start."
        running = self.running
        names = ", ".join(map(quoted, running[:5])) + ", ..." * (len(running) > 5)
        return f"Waiting for {len(running):,} of {self.goal.k:,} alternatives: {names}."


def _only(report: Report) -> Estimate:
    return next(iter(report.metrics.values()), Estimate())


def _times(factor: float) -> str:
    return f"about {f'{factor:.1f}' if factor < 10 else roughly(factor)} times"


def promise(best: Hashable, goal: Goal, what: str = "mean") -> str:
    return (
        f"With {percent(goal.confidence)} confidence, {quoted(best)} is within "
        f"{goal.indifference:g} of the {'smallest' if goal.minimize else 'largest'} {what}"
    )
