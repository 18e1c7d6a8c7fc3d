import importlib.util

from rfls_ros.ros.sandbox.processes import running
from test.cli.test_smooth import scores


def test_the_demo_shows_the_robust_smoother_ahead(tmp_path):
    words = "demo", "-o", tmp_path / "demo"
    with (tmp_path / "log").open("w") as log, running("rfls_ros.cli", *words, log=log) as process:
        status = process.wait(120)
    output = (tmp_path / "log").read_text()
    assert status == 0 and "Simulated data" in output, output
    assert ("over DDS" in output) == bool(importlib.util.find_spec("rclpy"))
    errors = scores(output)
    assert errors["robust"] < min(errors["standard"], errors["raw"]) / 3
    assert (tmp_path / "demo/demo.png").exists() == bool(importlib.util.find_spec("matplotlib"))
