import pytest

from rfls_ros import InputError, Parameters
from rfls_ros.parameters.definitions import DEFINITIONS
from rfls_ros.parameters.file import load_parameter_file
from rfls_ros.tracking.kernel.stability import settles
from test.conftest import ROOT


def test_values_are_accepted_however_yaml_typed_them():
    given = {"model": {"maneuver_variance": 5}, "lag": 20.0, "tolerance": "1e-3"}
    parameters = Parameters(given | {"measurement.use_message_covariance": "True"})
    assert parameters == Parameters()
    assert type(parameters["lag"]) is int and type(parameters["model.maneuver_variance"]) is float


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("c_t", "tolerance"),
        ("L", "lag"),
        ("tolerence", "tolerance"),
        ("alpha", "model.alpha"),
        ("model.manoeuvre_variance", "model.maneuver_variance"),
        ("sensors.gps.varience", "sensors.gps.variance"),
    ],
)
def test_the_nearest_name_is_suggested(wrong, right):
    with pytest.raises(InputError, match=f"'{wrong}'; did you mean '{right}'"):
        Parameters({wrong: 1})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"tolerance": -1}, "tolerance is -1, but must be a number from 0 to 10"),
        ({"model.alpha": float("nan")}, "model.alpha is nan"),
        ({"lag": 10_001}, "lag is 10001, but must be a whole number from 1 to 10000"),
        ({"lag": 2.5}, "lag is 2.5"),
        ({"lag": True}, "lag is True"),
        ({"lag": 10**400}, "lag is 1000"),
        ({"measurement.variance": [1, 0]}, r"variance is \[1, 0\]"),
        ({"measurement.variance": [1, 1], "dimensions": 3}, "one per axis"),
        ({"outliers.mode": "hard"}, "must be soft or none"),
        ({"gps.origin": [95, 0]}, "latitude must be from -90 to 90"),
        ({"sensors.b.variance": 1}, "sensors.b.topic is missing"),
        ({"sensors.b.topic": "position"}, "count twice"),
    ],
)
def test_bad_values_are_refused_with_name_value_and_range(values, message):
    with pytest.raises(InputError, match=message):
        Parameters(values)


def test_the_default_file_holds_every_default():
    values = load_parameter_file(ROOT / "config/tracker.yaml")
    assert set(values) == set(DEFINITIONS) and Parameters(values) == Parameters()


@pytest.mark.parametrize(
    ("name", "rate"),
    [("paper", 100), ("uwb", 10), ("gps", 1), ("gps", 10), ("mocap", 100), ("mocap", 360)],
)
def test_the_examples_settle_at_their_rates(name, rate):
    assert settles(Parameters(load_parameter_file(ROOT / f"config/{name}.yaml")), 1 / rate)
