"""Selection among the alternatives that meet some requirements.

As in Andradóttir and Kim's (2010) first procedure, feasibility is settled first, and the best is
then chosen among the feasible. Each phase has half of the error probability.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace

from steadystream._wording import percent
from steadystream.engine import Answer, Status
from steadystream.experiments._requirements import overall
from steadystream.experiments._results import quoted
from steadystream.experiments.feasibility._checks import Checks
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._result import Alternative, Selection, State

Publish = Callable[[Selection], Selection]
Select = Callable[[list[Hashable], Goal, Publish], Selection]


def each_phase(confidence: float) -> float:
    return 1 - (1 - confidence) / 2


def select_feasible(checks: Checks, select: Select, goal: Goal, publish: Publish) -> Selection:
    """`select` chooses among some of the alternatives, on runs that the checks have not seen."""
    checks.run(list(checks.standings), lambda: publish(_standing(checks, goal, None, done=False)))
    feasible = [name for name, report in checks.reports.items() if overall(report) is Answer.YES]
    if len(feasible) < 2:
        return publish(_standing(checks, goal, None, done=True))
    among = replace(goal, k=len(feasible), confidence=each_phase(goal.confidence))
    return select(feasible, among, lambda x: publish(_standing(checks, goal, x, x.done)))


def _standing(checks: Checks, goal: Goal, race: Selection | None, done: bool) -> Selection:
    reports = checks.reports
    answers = {name: overall(report) for name, report in reports.items()}
    ranking = [replace(x, check=reports[x.name]) for x in (race.ranking if race else ())]
    others = [name for name in reports if not (race and answers[name] is Answer.YES)]
    for name in sorted(others, key=lambda name: answers[name] is not Answer.YES):
        check, state = reports[name], _state(answers[name], reports[name].status, done)
        unmeasured = replace(check, metrics={}, n=0, notes=(), _summaries=())
        ranking.append(Alternative(name, state, unmeasured, check=check))
    best = ranking[0].name if answers[ranking[0].name] is Answer.YES else None
    undecided = [name for name in reports if answers[name] is Answer.UNDECIDED]
    guaranteed = done and not undecided and (race is None or race.guaranteed)
    if race and not race.guaranteed:
        reason = race.reason
    elif not done:
        reason = f"Checking the requirements of {len(undecided):,} of {goal.k:,} alternatives."
    elif undecided:
        reason = (
            f"There is no guarantee: whether {quoted(undecided[0])} meets the requirements is "
            f"undecided. {reports[undecided[0]].reason}"
        )
    else:
        reason = _promise(best, goal, race is not None, Answer.BORDERLINE in answers.values())
    return Selection(
        best=race.best if race else best,
        done=done,
        guaranteed=guaranteed,
        reason=reason,
        ranking=tuple(ranking),
        n=sum(each.n for each in reports.values()) + (race.n if race else 0),
        indifference=float(goal.indifference),
        confidence=float(goal.confidence),
        minimize=goal.minimize,
        method=race.method if race else "auto",
        repeated=checks.repeated + (race.repeated if race else 0),
        notes=tuple(dict.fromkeys([*checks.habits, *(race.notes if race else ())])),
        _raw=race._raw if race else {name: x._raw for name, x in checks.standings.items()},
    )


def _state(answer: Answer, status: Status, done: bool) -> State:
    if answer is Answer.YES:
        return "finished" if done else "running"
    if answer is Answer.UNDECIDED:
        return "exhausted" if status is Status.EXHAUSTED else "running"
    return "dropped"


def _promise(best: Hashable | None, goal: Goal, raced: bool, any_borderline: bool) -> str:
    if best is None:
        claim = "no alternative meets every requirement"
    elif raced:
        claim = (
            f"{quoted(best)} meets every requirement, and is within {goal.indifference:g} of the "
            f"{'smallest' if goal.minimize else 'largest'} among those that do"
        )
    else:
        claim = f"{quoted(best)} alone meets every requirement"
    but = ", bar any that is borderline" * any_borderline
    return f"With {percent(goal.confidence)} confidence, {claim}{but}."
