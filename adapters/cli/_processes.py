"""Other processes: whether they are running, and ending one of our own."""

import os
import re
import select
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from steadystream._errors import InputError
from steadystream.adapters.files.source._sources import Pipe


def _require_posix(what: str) -> None:
    if os.name != "posix":
        raise InputError(f"{what} needs POSIX signals; use follow with --stop-file")


def is_running(pid: int) -> bool:
    _require_posix("--pid")
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        raise InputError(f"process {pid} is another user's, so it cannot be signalled") from None
    with suppress(OSError):  # a process that has ended answers until its parent has noticed
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[:1] != [b"Z"]
    return True


def arguments_of(pid: int) -> list[str]:
    """Its command line; empty where the system does not show it."""
    try:
        return os.fsdecode(Path(f"/proc/{pid}/cmdline").read_bytes()).split("\0")
    except OSError:
        return []


def is_ended_outright(pid: int, number: signal.Signals) -> bool:
    """Whether it is known neither to catch that signal, nor to ignore or block it."""
    try:
        status = Path(f"/proc/{pid}/status").read_bytes()
    except OSError:
        return False
    masks = re.findall(rb"^Sig(?:Cgt|Ign|Blk):\s*([0-9a-f]+)$", status, re.M)
    return bool(masks) and not any(int(mask, 16) >> (number - 1) & 1 for mask in masks)


def await_ends(pids: Sequence[int], seconds: float, sent: signal.Signals | None) -> Iterator[str]:
    """What became of each process in that time, after the signal that was `sent`, if any."""
    deadline = time.monotonic() + seconds
    for pid in pids:
        while is_running(pid) and time.monotonic() < deadline:
            time.sleep(0.02)
        if is_running(pid):
            # A stop file, or a signal that a program takes as a request, ends only the run.
            yield (
                f"process {pid} has not ended {seconds:g} s after {sent.name}; it may be saving "
                "its state, or it may ignore that signal"
                if sent is signal.SIGTERM
                else f"process {pid} was asked to end this run, and is left to save its state or "
                "go on with its script"
            )
            continue
        how = "has ended"
        with suppress(OSError, ValueError):  # its status can be read until its parent takes it
            status = int(Path(f"/proc/{pid}/stat").read_bytes().split()[-1])
            how = _ending(os.waitstatus_to_exitcode(status))
        yield f"process {pid} {how}"


def _ending(status: int) -> str:
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"{'failed' if status else 'ended'} with exit status {status}"


class Child:
    """A command in a session of its own, so that whatever it starts is ended with it."""

    def __init__(self, arguments: Sequence[str], copy: Callable[[bytes], object] | None) -> None:
        _require_posix("exec")
        try:
            self._process = subprocess.Popen(
                arguments, stdout=subprocess.PIPE, bufsize=0, start_new_session=True
            )
        except OSError as error:
            raise InputError(f"cannot run {arguments[0]!r}: {error.strerror}") from None
        assert self._process.stdout is not None
        self._stdout = self._process.stdout
        name = os.path.basename(arguments[0])
        self.output = Pipe(name, self._stdout.fileno(), copy, self._process.poll)

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    @property
    def failure(self) -> str | None:
        return self.ending if self._process.poll() else None

    @property
    def ending(self) -> str:
        return f"{self.output.name} {_ending(self._process.wait())}"

    def wait(self, interrupted: Callable[[], bool]) -> None:
        """Let it run to its own end."""
        while self.running and not interrupted():
            self._take_output()

    def _take_output(self) -> None:
        if not self.output.read():
            pipe = self.output.descriptor
            select.select([] if pipe is None else [pipe], [], [], 0.02)

    def end(self, polite: signal.Signals, grace: float) -> bool:
        """Ask, wait up to `grace` seconds, then kill. True if asking was enough."""
        deadline = time.monotonic() + grace
        try:
            self._send(polite)
            # Its output is still taken, or a program that prints as it shuts down would block.
            while self.running or self.output.descriptor is not None:
                if time.monotonic() > deadline:
                    return False
                self._take_output()
            while self._send(0) and time.monotonic() < deadline:  # its children may be saving
                time.sleep(0.02)
            return True
        finally:
            self._send(signal.SIGKILL)
            self._process.wait()
            self._stdout.close()

    def _send(self, number: int) -> bool:
        try:
            os.killpg(self._process.pid, number)
        except (ProcessLookupError, PermissionError):
            return False
        return True
