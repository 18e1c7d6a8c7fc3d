"""The errors a user can cause. Each message names the cause and stands alone."""


class InputError(ValueError):
    """A parameter, an array or a file cannot be used."""


class UnstableToleranceError(InputError):
    """The covariance recursion would oscillate; `suggestion` is a tolerance that settles."""

    def __init__(self, message: str, suggestion: float) -> None:
        super().__init__(message, suggestion)
        self.suggestion = suggestion

    def __str__(self) -> str:
        return str(self.args[0])
