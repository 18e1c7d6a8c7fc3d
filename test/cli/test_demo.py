import importlib.util
import re

from rfls_ros.cli.main import main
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


def test_the_crowd_demo_gives_what_smooth_gives_on_its_bag(tmp_path, capsys):
    folder = tmp_path / "demo"
    words = "demo", "--crowd", "-o", folder
    with (tmp_path / "log").open("w") as log, running("rfls_ros.cli", *words, log=log) as process:
        status = process.wait(300)
    output = (tmp_path / "log").read_text()
    assert status == 0 and "Simulated data" in output, output
    assert ("over DDS" in output) == all(map(importlib.util.find_spec, ("rclpy", "tf2_msgs")))
    assert (folder / "crowd.png").exists() == bool(importlib.util.find_spec("matplotlib"))
    found = re.search(r"IDF1 (\S+), MOTA [\d.]+", output)
    assert float(found[1]) > 0.9
    words = ["smooth", folder / "bag", "-o", folder / "out.csv", "--params", folder / "params.yaml"]
    words += ["--truth", folder / "truth.csv", "--match-distance", "0.5"]
    assert main(list(map(str, words))) == 0
    assert found[0] in "".join(capsys.readouterr())
