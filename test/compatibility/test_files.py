"""Files that release 0.1.0 wrote open whole, and the same commands still write them."""

import dataclasses
import shutil

import numpy as np
import pytest
import yaml

from rfls_ros.parameters.file import load_parameter_file
from rfls_ros.parameters.values import Parameters, flatten
from rfls_ros.recordings.reader import read_all
from test.compatibility.release import COMMANDS, run
from test.compatibility.test_interface import RELEASE

pytestmark = pytest.mark.filterwarnings("ignore:track restarted")


def table(path):
    if path.suffix == ".tum":
        return np.genfromtxt(path, names=["stamp", "x", "y", "z", "qx", "qy", "qz", "qw"])
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def bag_columns(path):
    """Every field of every message, as an independent reader decodes it."""
    highlevel = pytest.importorskip("rosbags.highlevel")
    from rosbags.typesys import Stores, get_typestore

    columns = {}
    with highlevel.AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as bag:
        for connection, time, data in bag.messages():
            fields = dataclasses.asdict(bag.deserialize(data, connection.msgtype))
            # Where the input names no frame, that release wrote none, and RViz showed nothing.
            fields["header"]["frame_id"] = fields["header"]["frame_id"] or "map"
            for name, value in flatten(fields | {"time": time}).items():
                if name.islower():  # and so no constant
                    columns.setdefault((connection.topic, name), []).append(value)
    return columns


@pytest.mark.parametrize("path", sorted(RELEASE.glob("*.yaml")), ids=lambda path: path.name)
def test_a_parameter_file_keeps_every_value(path):
    written = flatten(yaml.safe_load(path.read_text(encoding="utf-8"))["/**"]["ros__parameters"])
    parameters = Parameters(load_parameter_file(path))
    assert written
    for name, value in written.items():
        assert parameters[name] == (tuple(value) if isinstance(value, list) else value)


@pytest.mark.parametrize(
    ("name", "topic", "twin", "columns"),
    [
        *((f"track{end}", None, "track.csv", "x y") for end in (".csv", ".tum", ".mcap", ".db3")),
        ("track_bag", None, "track.csv", "x y"),
        ("space.csv", None, "space.csv", "x y z"),
        ("targets.csv", None, "targets.csv", "x y"),
        ("gps.csv", None, "gps.csv", "x y"),
        ("gps.mcap", "/rfls_tracker/smoothed_fix", "gps.csv", "latitude longitude altitude"),
        ("worst_bag", "/position", "worst.csv", "x y"),
        ("worst_bag", "/truth", "worst_truth.csv", "x y"),
    ],
)
def test_an_output_opens_whole(name, topic, twin, columns):
    batch, expected = read_all(RELEASE / name, topic), table(RELEASE / twin)
    assert batch.unreadable == 0
    np.testing.assert_allclose(batch.stamps / 1e9, expected["stamp"], rtol=1e-15)
    for axis, column in enumerate(columns.split()):
        assert batch.positions[:, axis].tolist() == expected[column].tolist()


@pytest.mark.parametrize("output", COMMANDS)
def test_a_command_writes_the_same_numbers(output, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "inputs"))
    run([*COMMANDS[output].split(), "-o", str(tmp_path / output)])
    paths = RELEASE / output, tmp_path / output
    if output.endswith((".csv", ".tum")):
        old, new = ({n: rows[n] for n in rows.dtype.names} for rows in map(table, paths))
        assert list(new)[: len(old)] == list(old)
    else:
        old, new = map(bag_columns, paths)
    assert len(old) >= 3
    for name, values in old.items():
        if np.asarray(values).dtype.kind == "f":
            np.testing.assert_allclose(new[name], values, 1e-9, 1e-9, err_msg=str(name))
        else:
            assert list(new[name]) == list(values), name
