"""The server's side of the protocol: messages go in, messages come out. No I/O."""

import numpy as np

from steadystream._errors import InputError
from steadystream.adapters.zmq.protocol._limits import MIB, Refusal, check_size
from steadystream.adapters.zmq.protocol._messages import Header, decode, encode, field
from steadystream.adapters.zmq.server.messages._admission import admit
from steadystream.adapters.zmq.server.messages._status import status_reply
from steadystream.adapters.zmq.server.runs._absence import review_chains
from steadystream.adapters.zmq.server.runs._registry import Runs
from steadystream.adapters.zmq.server.runs._run import Run, Seat

# Bytes that may be on their way to the server: from one publisher, and from all together.
_LEAST_CREDIT, _MOST_CREDIT, _ALL_CREDIT = MIB // 32, 4 * MIB, 16 * MIB
_LEAST_SHARE = 1024  # observations
_PROBE_AFTER = 2.0  # seconds of silence after which to see if a connection has closed
_PATIENT_AFTER = 1.5  # seconds for which a hello may go unanswered


class Receiver:
    """Replies gather in `outbox`, as (connection, frame). Any of them may be lost."""

    def __init__(self, runs: Runs, durable: bool) -> None:
        self.runs, self._durable = runs, durable
        self.outbox: list[tuple[bytes, bytes]] = []
        self.orders: list[tuple[bytes, Header, bytes | None]] = []  # for `control`, with the key
        self.returned: list[Run] = []  # restored ones whose stop a publisher has come back for
        self._seated: dict[bytes, Seat] = {}

    def receive(self, peer: bytes, frames: list[bytes], key: bytes | None = None) -> None:
        try:
            check_size(frames)
            header, payload = decode(frames)
            if header["type"] == "control":
                self.orders.append((peer, header, key))
            else:
                self._dispatch(peer, header, payload)
        except Exception as error:  # whatever one message does, the other runs go on
            self.refuse(peer, error)

    def refuse(self, peer: bytes, error: Exception) -> None:
        refusal, seat = _as_refusal(error), self._seated.get(peer)
        message = f"{refusal!s:.1000}"
        self._send(peer, encode("error", b"", code=refusal.code, message=message, **refusal.fields))
        self.runs.complain(f"a message{f' for run {seat.run.name!r}' if seat else ''}", refusal)

    def unreachable(self, peer: bytes) -> None:
        if seat := self._seated.pop(peer, None):
            seat.peer = None
            self.runs.miss(seat, "its connection has closed")

    def forget_the_departed(self) -> None:
        held = self.runs.seats
        self._seated = {p: s for p, s in self._seated.items() if held.get(s.publisher) is s}
        for seat in self._seated.values():
            if self.runs.now - seat.heard > _PROBE_AFTER and not seat.silent:
                self._reply(seat, "ack", [])

    def tell(self, run: Run, news: bool) -> None:
        """Bring a run's publishers up to date, after a checkpoint or with `news`."""
        notices = self._notices(run) if news else []
        for seat in run.seats.values():
            self._reply(seat, "ack", notices)

    def _dispatch(self, peer: bytes, header: Header, payload: memoryview) -> None:
        kind, seat = header["type"], self._seated.get(peer)
        if kind == "hello":
            self._hello(peer, header)
        elif kind == "status":
            self._send(peer, encode("status", **status_reply(self.runs)))
        elif kind not in ("data", "ping", "end", "bye"):
            raise Refusal("malformed", f"there is no message of type {kind!r:.60}")
        elif seat is None or _may_go_on(seat):
            self._send(peer, encode("who"))
        else:
            back = seat.silent
            self.runs.hear(seat)
            if back:
                review_chains(self.runs, seat.run)
            if kind == "data":
                self._data(seat, field(header, "seq", int), payload)
            elif kind == "bye":
                self._bye(peer, seat)
            else:
                sent, sync = field(header, "sent", int), field(header, "sync", bool, False)
                if (failed := field(header, "failed", str, "")[:300]) and not seat.failure:
                    self._fail(seat, failed)
                self._ping(seat, sent, sync, end=kind == "end")

    def _hello(self, peer: bytes, header: Header) -> None:
        if peer not in self._seated and self._connected() >= (most := self.runs.limits.connections):
            raise Refusal(
                "limit", f"the server's limit on open files (ulimit -Hn) allows {most:,} publishers"
            )
        seat = admit(self.runs, header)
        if isinstance(seat, Run):
            self._keep_out(peer, seat, seat.seats.get(field(header, "chain", int, 0)))
            return
        if seat.run.restored and not seat.left:
            self.returned.append(seat.run)
        self._seated.pop(seat.peer or b"", None)
        if previous := self._seated.get(peer):
            previous.peer = None
        self._seated[peer], seat.peer, seat.gap = seat, peer, None
        self.runs.hear(seat)
        review_chains(self.runs, seat.run)
        self._reply(seat, "welcome", self._notices(seat.run))

    def _connected(self) -> int:
        if len(self._seated) < self.runs.limits.connections:
            return len(self._seated)
        return sum(not seat.silent for seat in self._seated.values())

    def _fail(self, seat: Seat, why: str) -> None:
        if not seat.run.result:
            seat.failure = why
            self.runs.note(f"Run {seat.run.name!r}, chain {seat.chain}, has failed: {why}")
            self.runs.touch(seat.run)

    def _keep_out(self, peer: bytes, run: Run, wanted: Seat | None) -> None:
        if run.announced:
            self.outbox += [(peer, frame) for frame in self._notices(run)]
        else:
            # A message to each of its publishers shows whose connections have closed.
            self.tell(run, news=False)
            if wanted and wanted.claimed and self.runs.now - wanted.claimed[0] > _PATIENT_AFTER:
                why = f"the server is waiting to see if the earlier run {run.name!r} is still going"
                self._send(peer, encode("wait", trouble=why))

    def _data(self, seat: Seat, seq: int, payload: memoryview) -> None:
        run, width = seat.run, len(seat.names) + seat.run.timed
        if run.result:
            return
        if not seat.names:
            raise Refusal("malformed", "data needs a hello that names its metrics")
        if len(payload) % (8 * width):
            raise Refusal("malformed", f"{len(payload):,} bytes are not rows of {width} float64")
        if seq > seat.received:
            # Everything behind a lost block is early too; one request covers it all.
            if seat.gap != seat.received:
                self._ask_again(seat)
            return
        values = np.require(np.frombuffer(payload, "<f8"), np.float64, "A")
        rows = values.reshape(-1, width)[seat.received - seq :]
        if len(rows) and seat.ended:
            raise Refusal("invalid", f"this series ended after {seat.received:,} observations")
        while len(rows) and not run.result:
            room = self.runs.room(run)
            run.take(seat, rows[:room])
            rows = rows[room:]
            self.runs.review(run)
        # A stop is acknowledged together with its announcement.
        if not run.result:
            self._reply(seat, "ack", [])

    def _ping(self, seat: Seat, sent: int, sync: bool, end: bool) -> None:
        run = seat.run
        if sent > seat.received and not run.result:
            self._ask_again(seat)
        elif end and not (seat.ended or run.result):
            if sent < seat.received:
                raise Refusal("invalid", f"{seat.received:,} observations came, not {sent:,}")
            seat.ended = True
            self.runs.touch(run, urgent=True)
            review_chains(self.runs, run)
        else:
            if sync and seat.safe < seat.received:
                self.runs.touch(run, urgent=True, reshaped=False)
            self._reply(seat, "ack", self._notices(run) if run.announced else [])

    def _bye(self, peer: bytes, seat: Seat) -> None:
        run = seat.run
        if seat.ended or run.result:
            del self._seated[peer]
            seat.left, seat.peer = True, None
            run.closed |= run.over
            self.runs.touch(run)

    def _ask_again(self, seat: Seat) -> None:
        seat.gap = seat.received
        self._reply(seat, "resend", [])

    def _notices(self, run: Run) -> list[bytes]:
        if not (run.announced and run.result):
            return [encode("progress", n=run.monitor.n, reason=run.waiting_for, cuts=run.cuts)]
        selection = self.runs.selection
        notices = [encode("stop", report=run.result.to_dict(), selecting=selection is not None)]
        if selection and self.runs.decided:
            notices.append(encode("selection", selection=selection.to_dict()))
        return notices

    def _reply(self, seat: Seat, kind: str, notices: list[bytes]) -> None:
        if seat.peer is None or _may_go_on(seat):
            return
        run = seat.run
        state = {
            "received": seat.received,
            "safe": seat.safe if self._durable else seat.received,
            "credit": seat.received + self._window(seat),
            "due": seat.received + self._until_check(run),
            "ended": seat.end_is_safe,
            "stopped": run.result is not None,
            "described": bool(seat.names),
            "trouble": run.trouble,
        }
        for frame in (*notices, encode(kind, **state)):
            self._send(seat.peer, frame)

    def _until_check(self, run: Run) -> int:
        """Exact for one chain. With several it is each one's share, and worth naming if large."""
        if run.result:
            return 0
        chains = run.monitor.chains
        return max(self.runs.room(run) // chains, _LEAST_SHARE if chains > 1 else 1)

    def _window(self, seat: Seat) -> int:
        """It grows with the series, so that a sender overshoots its stop by a small share."""
        row = 8 * max(1, len(seat.names) + seat.run.timed)
        fair = _ALL_CREDIT // max(1, len(self._seated))
        share = min(seat.received * row // 8, _MOST_CREDIT, fair)
        return max(1, max(share, _LEAST_CREDIT) // row)

    def _send(self, peer: bytes, frame: bytes) -> None:
        self.outbox.append((peer, frame))


def _may_go_on(seat: Seat) -> bool:
    """It was given up for dead. If it is not, its next hello reopens the run."""
    return seat.run.ran_dry and not (seat.ended or seat.run.replaced)


def _as_refusal(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, InputError):
        return Refusal("invalid", str(error))
    return Refusal("failed", f"the server could not act on this message ({error!r})")
