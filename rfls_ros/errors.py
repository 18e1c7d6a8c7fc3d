"""The errors a user can cause. Each message names the cause and stands alone."""

_ROS_HINT = "source a ROS 2 installation, or run pip install '.[ros]' in the rfls source folder"


class InputError(ValueError):
    """A parameter, an array or a file cannot be used."""


class UnstableToleranceError(InputError):
    """The covariance recursion would oscillate; `suggestion` is a tolerance that settles."""

    def __init__(self, message: str, suggestion: float) -> None:
        super().__init__(message, suggestion)
        self.suggestion = suggestion

    def __str__(self) -> str:
        return str(self.args[0])


def missing_package(error: ModuleNotFoundError) -> str:
    """Say how to get an optional package."""
    package = (error.name or "").partition(".")[0]
    if package == "rclpy" or package.endswith(("_msgs", "_srvs", "_interfaces")):
        return f"this needs ROS 2, and {package} is missing: {_ROS_HINT}"
    package = "PyYAML" if package == "yaml" else package
    return f"this needs the Python package {package}: run pip install {package}"
