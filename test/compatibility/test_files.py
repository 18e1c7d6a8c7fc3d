"""Files that each release wrote open whole, and the same commands still write them."""

import dataclasses
import shutil

import numpy as np
import pytest
import yaml

from rfls_ros.parameters.file import load_parameter_file
from rfls_ros.parameters.values import Parameters, flatten
from rfls_ros.recordings.reader import read_all
from test.compatibility.release import COMMANDS, run
from test.compatibility.test_interface import RELEASES, each_release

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


def files(*patterns):
    paths = [path for folder in RELEASES for one in patterns for path in sorted(folder.glob(one))]
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.name}")


@files("*.yaml")
def test_a_parameter_file_keeps_every_value(path):
    written = flatten(yaml.safe_load(path.read_text(encoding="utf-8"))["/**"]["ros__parameters"])
    parameters = Parameters(load_parameter_file(path))
    assert written
    for name, value in written.items():
        assert parameters[name] == (tuple(value) if isinstance(value, list) else value)


@each_release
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
def test_an_output_opens_whole(folder, name, topic, twin, columns):
    batch, expected = read_all(folder / name, topic), table(folder / twin)
    assert batch.unreadable == 0
    np.testing.assert_allclose(batch.stamps / 1e9, expected["stamp"], rtol=1e-15)
    for axis, column in enumerate(columns.split()):
        assert batch.positions[:, axis].tolist() == expected[column].tolist()


@files("auto.csv", "associated.csv", "measured.csv", "measured.tum", "course.csv")
def test_ids_and_orientations_open_too(path):
    wanted = Parameters({"outputs.orientation": "measured"})
    batch, expected = read_all(path, parameters=wanted), table(path)
    assert batch.positions[:, 0].tolist() == expected["x"].tolist()
    if "qw" in expected.dtype.names:
        np.testing.assert_allclose(batch.orientations[:, 3], expected["qw"], atol=1e-9)
    if "target" in expected.dtype.names:
        assert list(batch.keys) == list(map(str, expected["target"]))


@files(*COMMANDS)
def test_a_command_writes_the_same_numbers(path, tmp_path, monkeypatch):
    output = path.name
    monkeypatch.chdir(shutil.copytree(path.parent, tmp_path / "inputs"))
    run([*COMMANDS[output].split(), "-o", str(tmp_path / output)])
    paths = path, tmp_path / output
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
