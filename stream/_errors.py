"""The exceptions that steadystream raises for a caller's mistakes."""


class InputError(ValueError):
    """Data or a setting that cannot be used. The message names the cause."""


class InvalidObservation(InputError):
    """An observation is not a usable number. `index` counts from 0 within its chain."""

    def __init__(self, message: str, metric: str, index: int, value: object) -> None:
        super().__init__(message)
        self.metric, self.index, self.value = metric, index, value

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.args[0], self.metric, self.index, self.value), vars(self)
