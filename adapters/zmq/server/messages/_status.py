"""What a server answers when asked for its status."""

from collections import Counter
from typing import Any

from steadystream.adapters.zmq.server.runs._registry import Runs
from steadystream.adapters.zmq.server.runs._run import Run
from steadystream.engine import verdict

# A fresh report costs time for each metric and chain, during which no run is served.
_FRESH_SERIES = 2000


def status_reply(runs: Runs) -> dict[str, Any]:
    described, allowance = [], _FRESH_SERIES
    for run in runs:
        cost = 0 if run.result else 4 + len(run.names) * run.monitor.chains
        fresh = cost <= allowance
        allowance -= cost * fresh
        described.append(_describe(run, runs, fresh))
    selection = runs.selection.to_dict() if runs.selection else None
    return {"runs": described, "refused": runs.refused, "selection": selection}


def _describe(run: Run, runs: Runs, fresh: bool) -> dict[str, Any]:
    report = run.result or (run.monitor.report() if fresh else None)
    if report:
        run.grades = dict(
            Counter(str(each.grade) for each in report.metrics.values() if each.grade)
        )
    headline = report if report and len(report.metrics) == 1 else None
    return {
        "run": run.name,
        "serial": run.serial,
        "replaced": run.replaced,
        "n": run.result.n if run.result else run.monitor.n,
        "status": report.status.value if report else "running",
        "verdict": verdict(report).text if report else None,
        "reason": report.reason
        if report and (run.result or not runs.selection)
        else run.waiting_for,
        "mean": headline.mean if headline else None,
        "half_width": headline.half_width if headline else None,
        "metrics": len(run.names),
        "chains": run.monitor.chains,
        "silent": run.silent and run.plain,  # publishers each have a state instead
        "trouble": run.trouble,
        "grades": run.grades,
        "remaining": None if run.result else report.remaining if report else run.remaining,
        "last_contact": round(runs.now - run.last_heard, 1),
        "publishers": [
            {
                "chain": chain,
                "state": seat.state,
                "received": seat.received,
                "safe": seat.safe,
                "last_contact": round(runs.now - seat.heard, 1),
                "failure": seat.failure,
            }
            for chain, seat in sorted(run.seats.items())
        ],
    }
