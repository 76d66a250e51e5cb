import json
import re
import subprocess
import sys
import tempfile
import time

import pytest
import zmq

ANY_PORT = "tcp://127.0.0.1:*"


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return found


class Served:
    """`steadystream serve` in its own process. A socket flag given alone gets a free port."""

    def __init__(self, folder, number, roles, flags):
        self._out, self._err = folder / f"out{number}", folder / f"err{number}"
        sockets = [word for role, at in roles.items() for word in (f"--{role}", at or ANY_PORT)]
        command = [sys.executable, "-m", "steadystream", "serve", "--json", *sockets, *flags]
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(map(str, command), stdout=out, stderr=err)
        self._roles = roles

    def ready(self):
        for role in self._roles:
            setattr(self, role, self.says(rf"Listening: --{role} (\S+)\n")[1])
        return self

    @property
    def log(self):
        return self._err.read_text()

    def says(self, pattern):
        wait_until(lambda: self.process.poll() is not None or re.search(pattern, self.log))
        found = re.search(pattern, self.log)
        assert found, self.log
        return found

    def lines(self):
        return [json.loads(line) for line in self._out.read_text().split("\n")[:-1]]

    def prints(self, wanted):
        return wait_until(lambda: next(filter(wanted, self.lines()), None))

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def serve(tmp_path):
    servers = []

    def start(*flags, **roles):
        servers.append(Served(tmp_path, len(servers), roles, flags))
        return servers[-1].ready()

    yield start
    for server in servers:
        server.kill()


@pytest.fixture(scope="module")
def common_server(tmp_path_factory):
    """For tests that only need a server to be there; each uses its own run names."""
    server = Served(tmp_path_factory.mktemp("server"), 0, {"bind": None}, [])
    try:
        yield server.ready()
    finally:
        server.kill()


@pytest.fixture
def spawn():
    """Starts programs with their output piped, and kills any that outlive the test."""
    programs = []

    def start(*command):
        pipes = dict.fromkeys(["stdout", "stderr"], subprocess.PIPE)
        programs.append(subprocess.Popen(map(str, command), text=True, **pipes))
        return programs[-1]

    yield start
    for program in programs:
        program.kill()
        program.wait()


@pytest.fixture
def vacant():
    """An address of our own, with no server yet. Unlike a port, nobody else can take it."""
    with tempfile.TemporaryDirectory() as folder:
        yield f"ipc://{folder}/socket"


@pytest.fixture
def until():
    return wait_until


@pytest.fixture
def socket():
    """Makes pyzmq sockets that time out rather than hang."""
    context, made = zmq.Context(), []

    def make(kind, address=None):
        made.append(new := context.socket(kind))
        new.rcvtimeo = new.sndtimeo = 60_000
        if kind == zmq.SUB:
            new.subscribe(b"")
        if address:
            new.connect(address)
        return new

    yield make
    context.destroy(linger=0)
