from test.ros.conftest import ros  # noqa: F401
