"""What each kind of message does to the runs. No I/O.

_receiver    the lossless protocol: takes a publisher's messages, and makes the replies
_admission   a hello: which run and chain the publisher gets
_control     an operator's order
_status      the answer to `status`
_plain       data from --pull and --sub, which have no protocol
"""
