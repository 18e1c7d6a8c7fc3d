"""`rfls smooth` on real bags of TF and of lists."""

import csv
from collections import defaultdict

import numpy as np

from rfls_ros.cli.main import main
from rfls_ros.recordings.reader import read_all


def smooth(bag, folder, *settings):
    """The positions of each target."""
    output, tracks = folder / "out.csv", defaultdict(list)
    options = [word for setting in settings for word in ("-p", setting)]
    assert main(["smooth", str(bag), "-o", str(output), "--force", *options]) == 0
    with output.open() as file:
        for row in csv.DictReader(file):
            tracks[row.get("target")].append([float(row["x"]), float(row["y"])])
    return {key: np.array(positions) for key, positions in tracks.items()}


def test_three_targets_on_tf(shared, tmp_path):
    tracks = smooth(shared / "data/frames/camera_targets.bag", tmp_path, "targets.enabled:=true")
    assert sorted(map(len, tracks.values())) == [10, 251, 311]


def test_landmarks_stand_still_in_odom(shared, tmp_path):
    bag = shared / "data/frames/simulated_landmarks"
    settings = "targets.enabled:=true", "measurement.child_frame:=landmark*"
    seen = smooth(bag, tmp_path, *settings)
    fixed = smooth(bag, tmp_path, *settings, "transforms.enabled:=true", "frame:=odom")
    assert len(fixed) == 7 and sum(map(len, fixed.values())) >= 329  # odom begins late
    assert max(np.ptp(track, axis=0).max() for track in seen.values()) > 1
    assert max(np.ptp(track, axis=0).max() for track in fixed.values()) < 0.15


def test_legs_from_a_laser(shared, tmp_path):
    bag = shared / "data/frames/legs.bag"
    batch = read_all(bag)
    assert (len(batch), (batch.following == 0).sum()) == (415, 295)
    assert len(smooth(bag, tmp_path)[None]) == 175  # the messages with a single leg
