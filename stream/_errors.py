"""The exceptions that steadystream raises for a caller's mistakes."""


class InputError(ValueError):
    """Data or a setting that cannot be used. The message names the cause."""
