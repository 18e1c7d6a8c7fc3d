import pytest
import yaml

from rfls_ros.errors import InputError
from rfls_ros.parameters.definitions import DEFINITIONS
from rfls_ros.parameters.file import (
    format_parameter_file,
    load_parameter_file,
    parse_override,
)
from rfls_ros.parameters.values import Parameters, flatten

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

AWKWARD = Parameters(
    {
        "tolerance": 1e-7,
        "model.maneuver_variance": 1e12,
        "model.alpha": 0.1 + 0.2,
        "measurement": {"topic": "no", "variance": [1, 2.5e-9], "use_message_covariance": False},
        "initial.position": [-0.0, 3],
        "frame": "020",
        "outputs.child_frame": 'é "a": \\ #😀',
        "sensors": {"on": {"topic": "1e3"}, "2": {"topic": "~/b"}},
    }
)
MERGED = (
    "rfls_tracker: {ros__parameters: {lag: 1, max_gap: 1.0}}\n"
    "/**: {ros__parameters: {lag: 2, dimensions: 2}}\n"
    "/*: {ros__parameters: {dimensions: 3}}\n"
    "/robot/rfls_tracker: {ros__parameters: {other: 4}}\n"
)


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "p.yaml").write_bytes(text.encode(encoding))
        return tmp_path / "p.yaml"

    return write


def section(node, entries="lag: 5"):
    return f"{node}:\n  ros__parameters:\n    {entries}\n"


def as_ros_reads(path):
    rclpy = pytest.importorskip("rclpy")
    context = rclpy.Context()
    rclpy.init(args=["--ros-args", "--params-file", str(path)], context=context)
    try:
        options = {"automatically_declare_parameters_from_overrides": True}
        node = rclpy.create_node("rfls_tracker", context=context, **options)
        values = {name: one.value for name, one in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
    finally:
        rclpy.shutdown(context=context)
    own = ("use_sim_time", "start_type_description_service")
    return {name: value for name, value in values.items() if name not in own}


def typed(values):
    return {n: repr(v if isinstance(v, str | int | float) else list(v)) for n, v in values.items()}


@pytest.mark.parametrize(
    "text",
    [
        *map(section, ["/**", "rfls_tracker", "/rfls_tracker", "/**/rfls_tracker"]),
        *map(section, ["/robot/rfls_tracker", "/robot/**"]),
        "robot: {rfls_tracker: {ros__parameters: {lag: 5}}}",
        section("/**") + section("amcl", "alpha1: 0.2"),
        section("/**", "use_sim_time: true") + section("rfls_tracker"),
        section("/**", "lag: 5\n    model:\n    qos_overrides: {/tf: {depth: 1}}"),
        "lag:\t5\t# samples\n\t\n",
        "---\nlag:\xa05\n---\n",
    ],
)
def test_the_sections_for_the_tracker_are_found(file, text):
    assert load_parameter_file(file(text)) == {"lag": 5}


@pytest.mark.parametrize("load", [load_parameter_file, as_ros_reads])
def test_sections_merge_as_in_ros(file, load):
    assert load(file(MERGED)) == {"lag": 2, "max_gap": 1.0, "dimensions": 3}


def test_sections_of_other_nodes(file):
    with pytest.warns(UserWarning, match="for the node /mine; it is used here"):
        assert load_parameter_file(file(section("mine"))) == {"lag": 5}
    with pytest.warns(UserWarning, match="/mine is for another node"):
        assert load_parameter_file(file(section("/**") + section("mine", "lag: 9"))) == {"lag": 5}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(file, encoding):
    assert load_parameter_file(file("# in m²\r\nlag: 5\r\n", encoding)) == {"lag": 5}


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("tolerance", "1e-3", 0.001),
        ("lag", "20.0", 20.0),
        ("lag", "0x10", 16),
        ("max_gap", "1:30", "1:30"),
        ("measurement.variance", "[1, 2.5]", [1, 2.5]),
        ("targets.enabled", "Off", False),
        ("measurement.topic", "no", "no"),
        ("sensors.a.topic", "on", "on"),
        ("frame", "020", "020"),
        ("frame", "2024-01-01", "2024-01-01"),
        ("frame", "''", ""),
        ("outliers.mode", "none", "none"),
    ],
)
def test_values_are_not_misread(file, name, text, value):
    assert repr(load_parameter_file(file(f"{name}: {text}"))) == repr({name: value})
    assert repr(parse_override(f"{name}:={text}")) == repr((name, value))


def test_overrides():
    assert parse_override(" frame := a:=b #1") == ("frame", "a:=b #1")
    for text, fault in [("lag=3", "name:=value"), ("lag:=020", "octal"), ("lag:=[1", "not valid")]:
        with pytest.raises(InputError, match=fault):
            parse_override(text)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("lag: 020", "line 1: lag is 020.*octal"),
        ("lag: 1\nlag: 2", "line 2: 'lag' is given twice"),
        ("model.alpha: 1\nmodel: {alpha: 2}", "'model.alpha' is given twice"),
        ("a: &a [1, 1]\nb: &b [*a, *a]\nc: [*b, *b]", "line 2.*alias"),
        ("a: !!python/name:os.getcwd", "tag"),
        ("a: " + "[" * 100_000, "limit of 16"),
        ("#" * 300_000, "limit for YAML"),
        ("a:\n\tb: 1", "line 2.*spaces, not tabs"),
        ("a: a bell rings here: \x07 and then the line goes on", "not valid YAML"),
        ("[1]: 2", "a key must be a name"),
        ("lag: 1\n---\nlag: 2", "2 YAML documents"),
        ("lag=5", "not a parameter file"),
        ("frame: “map”", "plain quotes"),
        ("/**:\n  ros_parameters:\n    lag: 5", "two underscores"),
        ("/**:\n  ros__parameters:\n  lag: 5", "'lag' is outside ros__parameters"),
        (section("a") + section("b"), r"several nodes \(/a, /b\)"),
        (section("/a/rfls_tracker") + section("/b/rfls_tracker"), "several nodes"),
    ],
    ids=lambda text: text[:25],
)
def test_faulty_files_are_refused_with_the_cause(file, text, fault):
    with pytest.raises(InputError, match=f"p.yaml.*{fault}"):
        load_parameter_file(file(text))


def as_pyyaml_reads(path):
    return flatten(yaml.safe_load(path.read_bytes())["/**"]["ros__parameters"])


@pytest.mark.parametrize("load", [load_parameter_file, as_pyyaml_reads, as_ros_reads])
@pytest.mark.parametrize("parameters", [Parameters(), AWKWARD])
def test_a_written_file_reads_back_exactly(file, load, parameters):
    hostile = "one\nlag: 1\rlag: 2\u2028lag: 3\x85\0"
    text = format_parameter_file(parameters, [hostile, ""], {"lag": hostile})
    assert typed(load(file(text))) == typed(parameters)


def test_a_written_file_explains_itself():
    text = format_parameter_file(Parameters(), ["Tuned."], {"lag": "Two seconds."})
    assert text.startswith("# Tuned.\n/**:\n")
    assert f"    # {DEFINITIONS['lag'].description}\n    # Two seconds.\n    lag: 20\n" in text
