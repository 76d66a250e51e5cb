"""Publish a simulation's output to `steadystream serve`, and be told when to stop."""

from steadystream.adapters.zmq.client._publisher import Publisher
from steadystream.adapters.zmq.client._sender import ServiceError

__all__ = ["Publisher", "ServiceError"]
