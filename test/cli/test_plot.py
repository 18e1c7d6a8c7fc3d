import numpy as np
import pytest

from rfls_ros.cli.main import main

TIMES = np.arange(600) / 10


@pytest.fixture
def panels(tmp_path, monkeypatch):
    """The plan, and the position and the velocity along x."""
    figures, figure = [], pytest.importorskip("matplotlib.figure").Figure
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        figure, "savefig", lambda self, path, **_: (figures.append(self), path.touch())
    )

    def draw(x, words):
        x, y = np.array([x, np.cos(TIMES / 5)]) + np.random.default_rng(0).normal(
            0, 0.002, (2, len(TIMES))
        )
        np.savetxt("in.csv", np.c_[TIMES, x, y], delimiter=",", header="t_s,x,y")
        assert main(["smooth", "in.csv", "-o", "out.csv", "--plot", "p.png", *words.split()]) == 0
        return figures[0].axes[:3]

    return draw


@pytest.mark.parametrize(
    "words",
    ["--auto", "-p measurement.variance:=1e-4 -p initial.velocity_variance:=1e8 -p lag:=1"],
)
def test_wild_values_and_a_huge_first_deviation_leave_the_scale_alone(panels, words):
    x = np.sin(TIMES / 5)
    x[[100, 250, 251, 400]] = 1e5, -3e4, -3e4, 900
    plan, position, velocity = panels(x, words)
    for low, high in plan.get_xlim(), position.get_ylim():
        assert -6 < low < -1 and 1 < high < 6
    assert np.ptp(velocity.get_ylim()) < 20
    assert position.get_title("right") == "4 off the scale"


def test_a_brief_real_motion_stays_in_view(panels):
    _, position, _ = panels(0.3 * np.exp(-(((TIMES - 30) / 0.4) ** 2)), "--auto")
    assert position.get_ylim()[1] > 0.3
