"""`steadystream status`: the runs of a live server."""

from typing import Any

import click

from steadystream._wording import figure, plural, printable, roughly
from steadystream.adapters.cli._output import Output
from steadystream.adapters.display._phrases import duration


@click.command("status")
@click.argument("address", required=False)
@click.option("--key", type=click.Path(dir_okay=False), help="A client's key file.")
@click.option(
    "--timeout", type=click.FloatRange(min=0), default=5.0, metavar="S", help="Give up after [5]."
)
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON.")
def command(address: str | None, key: str | None, timeout: float, as_json: bool) -> None:
    """List the runs of a live server.

    ADDRESS is the server's --bind address, by default tcp://127.0.0.1:5555.
    """
    from steadystream.adapters.zmq.client._connection import ask_status
    from steadystream.adapters.zmq.protocol._addresses import DEFAULT_ADDRESS

    status = ask_status(address or DEFAULT_ADDRESS, key, timeout)
    lines = [line for run in status["runs"] for line in _describe(run)] or ["No runs yet."]
    if selection := status["selection"]:
        lines.append(f"Selection: {selection['reason']}")
    if status["refused"]:
        lines.append(f"Messages refused: {status['refused']:,}.")
    with Output(as_json) as output:
        output.record(status, "\n".join(map(printable, lines)))


def _describe(run: dict[str, Any]) -> list[str]:
    # An older server sends no verdict.
    status = "not converged" if run["status"] == "exhausted" else run["status"].replace("_", " ")
    facts = [run.get("verdict") or status, plural(run["n"], "observation")]
    if width := run["half_width"]:
        facts.append(f"mean {figure(run['mean'], width)} ± {figure(width, width)}")
    grades = run.get("grades") or {}
    # Statistics are graded too, although no publisher sends them.
    counts = {"metrics": sum(grades.values()) or run["metrics"], "chains": run["chains"]}
    facts += [f"{count:,} {kind}" for kind, count in counts.items() if count > 1]
    facts += [
        f"{n:,} " * (counts["metrics"] > 1) + grade.replace("_", " ") for grade, n in grades.items()
    ]
    if run.get("remaining"):
        facts.append(f"about {roughly(run['remaining'])} more")
    if (seconds := run.get("last_contact")) is not None:
        facts.append(f"last contact {duration(seconds)} ago")
    if run["status"] not in ("converged", "exhausted"):
        silent = [str(each["chain"]) for each in run["publishers"] if each["state"] == "silent"]
        facts += [f"silent: chain {', '.join(silent)}"] * bool(silent) + ["silent"] * run["silent"]
        if run["publishers"] and (missing := run["chains"] - len(run["publishers"])):
            facts.append(f"{missing:,} yet to join")
    title = f"{run['run']} (#{run['serial']}{', replaced' * run['replaced']})"
    failures = (
        f"chain {p['chain']}: {p['failure']}" for p in run["publishers"] if p.get("failure")
    )
    details = [f"  {text}" for text in (run["reason"], run["trouble"], *failures) if text]
    return [f"{title}: {', '.join(facts)}", *details]
