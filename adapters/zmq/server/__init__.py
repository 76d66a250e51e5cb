"""The service's end. Each of these imports only from those below it.

_loop       the clock, and the turn that reads the sockets and sends the replies
_sockets    opens the sockets, and checks clients' keys
_service    saves what has changed, and only then makes it known
state/      the --state folder: its files, and when they are written
messages/   what each kind of message does to the runs
runs/       the runs in memory, with their limits and lifetimes
"""
