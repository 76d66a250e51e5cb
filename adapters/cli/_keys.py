"""`steadystream keys`: make the keys for a server that other machines may reach."""

import shlex
from pathlib import Path

import click

from steadystream._wording import printable


@click.command("keys")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.argument("clients", nargs=-1, metavar="[CLIENT]...")
@click.option("--operator", is_flag=True, help="Let these clients use `steadystream control`.")
def command(folder: Path, clients: tuple[str, ...], operator: bool) -> None:
    """Make CURVE keys in FOLDER for a server and its clients (by default one, "client").

    Run it again to add clients. To shut one out, delete its line in FOLDER/allowed.txt.
    """
    from steadystream.adapters.zmq.protocol._keys import make_keys

    made = make_keys(folder, list(clients or ["client"]), operator)
    for line in (
        *(f"Wrote {path}" for path in made),
        f"Serve with: steadystream serve --keys {shlex.quote(str(folder))} --bind ADDR",
        f"Give each client its own file, in secret: Publisher(ADDR, key={made[-1].name!r})",
    ):
        click.echo(printable(line))
