import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rfls_ros.cli.main import main
from rfls_ros.estimation.worst_case.least_favorable import LeastFavorableModel
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.kernel.singer import singer_model


def simulate(output, options=""):
    return main(
        ["simulate", "-o", str(output), "--rate", "50", "--samples", "60", *options.split()]
    )


def load(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def test_a_table_and_its_truth_hold_the_seeded_draw(tmp_path):
    options = "--seed 4 -p dimensions:=3 -p model.order:=3 -p initial.position:=[100,200,300]"
    assert simulate(tmp_path / "run.csv", options) == 0
    model, prior = singer_model(Parameters({"dimensions": 3, "model.order": 3}), 0.02)
    actual = LeastFavorableModel(model, prior, lag=20, tolerance=0.001, samples=60)
    x, y = actual.draw(4, initial_mean=[100, 0, 0, 200, 0, 0, 300, 0, 0])

    measured, truth = load(tmp_path / "run.csv"), load(tmp_path / "run_truth.csv")
    assert_array_equal(measured[:, 1:], y[0])
    assert_array_equal(truth[:, 1:], x[0, :, ::3])
    assert_array_equal(measured[:, 0], truth[:, 0])
    assert_allclose(measured[:, 0], 1 + np.arange(60) / 50)


def test_a_bag_holds_both_topics(tmp_path):
    highlevel = pytest.importorskip("rosbags.highlevel")
    assert simulate(tmp_path / "bag", "-p frame:=field") == 0
    assert simulate(tmp_path / "run.csv") == 0
    points = {"/position": [], "/truth": []}
    with highlevel.AnyReader([tmp_path / "bag"]) as reader:
        for connection, _, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            assert message.header.frame_id == "field"
            points[connection.topic].append((message.point.x, message.point.y))
    assert_array_equal(points["/position"], load(tmp_path / "run.csv")[:, 1:])
    assert_array_equal(points["/truth"], load(tmp_path / "run_truth.csv")[:, 1:])


def test_an_existing_truth_file_stops_both_outputs(tmp_path, capsys):
    truth = tmp_path / "run_truth.csv"
    truth.write_text("mine")
    assert simulate(tmp_path / "run.csv") == 1
    assert "--force" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [truth]
    assert truth.read_text() == "mine"
    assert simulate(tmp_path / "run.csv", "--force") == 0
    assert len(load(truth)) == 60


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--samples 10", "from 20 to"),
        ("--samples 1000000000", "from 20 to"),
        ("--seed -1", "seed"),
        ("--samples 5000 --rate 1e-6", "last longer"),
        ("--samples 200 --rate 100 -p lag:=100 -p tolerance:=0.05", "oscillate"),
        ("-p model.maneuver_variance:=auto", "model.maneuver_variance is auto"),
        ("-p measurement.variance:=auto", "measurement.variance is auto"),
    ],
)
def test_a_mistake_gets_a_message_and_no_file(options, message, tmp_path, capsys):
    assert simulate(tmp_path / "run.csv", options) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["run.csv", "bag"])
def test_the_output_can_be_smoothed_against_its_truth(name, tmp_path):
    recording, track = tmp_path / name, tmp_path / "track.csv"
    assert simulate(tmp_path / "run.csv", "--samples 400") == 0
    truth = ["--truth", str(tmp_path / "run_truth.csv")]
    if name == "bag":
        pytest.importorskip("rosbags")
        assert simulate(recording, "--samples 400") == 0
        truth = ["--topic", "/position", "--truth", str(recording), "--truth-topic", "/truth"]
    assert main(["smooth", str(recording), "-o", str(track), *truth]) == 0
    actual = load(tmp_path / "run_truth.csv")[:, 1:]
    smoothed, raw = (load(path)[:, 1:3] - actual for path in (track, tmp_path / "run.csv"))
    assert np.linalg.norm(smoothed) < 0.5 * np.linalg.norm(raw)
