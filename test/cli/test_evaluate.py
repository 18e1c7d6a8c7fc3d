import numpy as np
import pytest

from rfls_ros.cli.main import main
from rfls_ros.estimation.smoother import Smoother
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.kernel.singer import singer_model


@pytest.fixture
def table(capsys):
    """Run the command, and return the words of each row by lag and tolerance."""

    def run(options):
        assert main(["evaluate", *options.split()]) == 0
        rows = [line.split() for line in capsys.readouterr().out.split("\n\n")[0].splitlines()[2:]]
        return {(int(lag), float(c)): [delay, *rest] for lag, delay, c, *rest in rows}

    return run


def test_the_papers_example(table):
    rows = table("--rate 100 --lag 20 --tolerance 0.001 --tolerance 0.005")
    assert list(rows) == [(20, 0), (20, 0.001), (20, 0.005)]
    assert rows[20, 0][0] == "0.19"
    assert rows[20, 0.001][-2:] == ["5.331", "5.401"]
    assert rows[20, 0.005][-2:] == ["12.81", "13.33"]


def test_the_nominal_error_is_that_of_the_parameter_file(table, tmp_path):
    file = tmp_path / "params.yaml"
    file.write_text("/**:\n  ros__parameters:\n    dimensions: 3\n    model:\n      order: 3\n")
    rows = table(f"--params {file} -p measurement.variance:=0.1 --rate 10 --lag 4 --tolerance 0")
    parameters = Parameters({"dimensions": 3, "model.order": 3, "measurement.variance": 0.1})
    model, prior = singer_model(parameters, 0.1)
    P = Smoother(model, np.zeros(9), prior, lag=4).run(np.zeros((300, 3))).nominal_covariance[290]
    expected = np.sqrt(P.diagonal().reshape(3, 3).sum(axis=0))[:2]
    assert np.array(rows[4, 0][1:3], dtype=float) == pytest.approx(expected, rel=1e-3)


def test_tolerance_trades_nominal_for_worst_case_error(table):
    rows = table("--rate 100 --lag 5 --tolerance 0.001 --mismatch 0.1")
    standard, robust = (np.array(rows[5, c][1:5], dtype=float) for c in (0, 0.001))
    assert (standard[:2] < robust[:2]).all()
    assert (robust[:2] < robust[2:]).all()
    assert (robust[2:] < standard[2:]).all()


def test_the_default_table_includes_the_parameters(table):
    rows = table("--rate 100 -p lag:=7 -p tolerance:=0.002")
    assert {lag for lag, _ in rows} == {5, 7, 20, 50}
    assert {c for _, c in rows} == {0, 0.001, 0.002, 0.005}


def test_an_oscillating_setting_gets_no_numbers(table):
    assert table("--rate 100 --lag 100 --tolerance 0.05")[100, 0.05][1] == "oscillates:"


def test_a_slow_setting_gets_no_numbers(table, monkeypatch):
    monkeypatch.setattr("rfls_ros.estimation.worst_case.steady_state.MAX_SETTLING_SAMPLES", 1024)
    row = table("--rate 10000 --lag 2 --tolerance 0")[2, 0]
    assert row[1:4] == ["does", "not", "settle"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--rate 1e12", "interval"),
        ("--rate 10 --lag 20000", "lag is 20000"),
        ("--rate 10 --tolerance nan", "tolerance is nan"),
        ("--rate 10 --mismatch 100", "mismatch is 100"),
        ("--rate 10 -p model.maneuver_variance:=auto", "model.maneuver_variance is auto"),
        ("--rate 100 --lag 100 -p measurement.variance:=auto", "measurement.variance is auto"),
    ],
)
def test_a_mistake_gets_a_message(options, message, capsys):
    assert main(["evaluate", *options.split()]) == 1
    output = capsys.readouterr()
    assert message in output.err
    assert not output.out
