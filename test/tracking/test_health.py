import numpy as np
import pytest

from rfls_ros import Parameters
from rfls_ros.tracking.health import ERROR, OK, WARN, Health
from rfls_ros.tracking.pipeline import Pipeline
from test.streams import stream

FITTING = {"measurement.variance": 0.09, "model.maneuver_variance": 0.05}


def report_after(rows, parameters, silence=0.0, hints=(lambda: "/a",)):
    pipeline = Pipeline(Parameters(parameters), lambda _: None)
    health = Health(pipeline, 0.0)
    for index, row in enumerate(rows, 1):
        pipeline.take(row)
        health.note_input(0, index / 20)
    return health.report(len(rows) / 20 + silence, hints)


def test_a_healthy_track():
    level, message, values = report_after(stream(400), FITTING)
    assert (level, message) == (OK, "tracking")
    assert values["input_rate"] == 20 and values["output_delay"] == pytest.approx(19 / 20)
    assert values["mean_normalised_innovation"] == pytest.approx(1, abs=0.15)
    assert (values["received"], values["estimates"], values["pending"]) == (400, 381, 19)


@pytest.mark.parametrize(
    ("rows", "parameters", "silence", "level", "words"),
    [
        ([], {}, 1, WARN, "no input on /a"),
        (stream(), FITTING, 9, ERROR, "stale input, 9 s old, on /a"),
        (stream(), {"measurement.variance": 1e-3}, 0, WARN, "raise the measurement variance"),
        (stream(), {"measurement.variance": 100}, 0, WARN, "lower the measurement variance"),
        (
            stream(fields={"covariance": [99, 0, 0, 0, 99, 0, 0, 0, 9]}),
            {},
            0,
            WARN,
            "own covariance",
        ),
        (stream(rate=100), {"lag": 100, "tolerance": 0.05}, 0, WARN, "Using 0.005"),
        (stream(fields={"frame": "odom"}), {"frame": "map"}, 0, ERROR, "in another frame"),
    ],
)
def test_problems_say_what_to_do(rows, parameters, silence, level, words):
    report = report_after(rows, parameters, silence)
    assert report.level == level and words in report.message


def test_one_silent_sensor_of_two_is_named():
    parameters = FITTING | {"sensors.b.topic": "b"}
    report = report_after(stream(), parameters, hints=(lambda: "/a", lambda: "/b"))
    assert report[:2] == (WARN, "no input on /b") and report.values["sensors.b.input_rate"] == 0


def test_clutter_is_no_fault():
    rng, rows = np.random.default_rng(0), []
    for row in stream(400):
        rows += [row._replace(position=rng.uniform(-99, 99, 3)), row]
    associated = {"targets.enabled": True, "targets.associate": True}
    report = report_after(rows, FITTING | associated)
    assert report.level == OK and report.values["clutter"] > 300
