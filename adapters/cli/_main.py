"""The command group, and how errors reach the user."""

import io
import sys
from importlib import import_module
from typing import Any

import click

from steadystream._errors import InputError
from steadystream._wording import printable

# Each is the `command` of the module of the same name, which `--help` need not load.
_COMMANDS = {
    "demo": "Run a queue in a second process, and stop it.",
    "analyze": "Judge finished files.",
    "inspect": "Show how a file is read: its format, and the role of each column.",
    "follow": "Watch files that are still being written.",
    "exec": "Run a program, read its output, and end it at the stop.",
    "serve": "Watch runs that publish over ZeroMQ.",
    "status": "List the runs of a live server.",
    "control": "Stop, forget or change a run of a live server.",
    "keys": "Make a pair of keys for an encrypted connection.",
}


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"{__package__}._{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # for a name that its encoding lacks
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (InputError, OSError) as error:
            raise _BadInput("\n".join(map(printable, str(error).splitlines()))) from error
        except MemoryError:
            raise _BadInput(
                "out of memory; each metric in each chain takes some, so watch fewer"
            ) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="steadystream")
def main() -> None:
    """Find where a simulation's warm-up ends, and when it may stop.

    Exit status: 0 converged, 3 not converged, 2 bad usage or input.
    """
