"""The exceptions that steadystream raises for a caller's mistakes."""


class InputError(ValueError):
    """Data or a setting that cannot be used. The message names the cause."""


class InvalidObservation(InputError):
    """An observation is not a usable number. `index` counts from 0 within its chain."""

    # With defaults, because pickle and SimPy rebuild an exception from its message alone.
    def __init__(
        self, message: str, metric: str = "", index: int = -1, value: object = None
    ) -> None:
        super().__init__(message)
        self.metric, self.index, self.value = metric, index, value
