import numpy as np
import pytest

from rfls_ros.parameters.values import Parameters
from rfls_ros.recordings.reader import open_recording
from test.recordings.samples import (
    START,
    STEP,
    message,
    points,
    read,
    row,
    tf_row,
    typestore,
    write_bag,
)

TRANSFORMS = {"frame": "odom", "transforms.enabled": True}


def test_transforms_come_in_step_with_the_rows_and_only_those_in_use(tmp_path):
    edges = [("odom", "base"), ("base", "wheel"), ("base", "arm"), ("earth", "odom")]
    _, name, _, data = tf_row(START, edges)
    times = [START + i * STEP for i in range(5200)]
    rows = points(5000) + [("/tf", name, time, data) for time in times]
    rows.append(tf_row(START, [("arm", "map")], topic="/tf_static"))
    bag = write_bag(tmp_path / "bag", rows, "mcap")
    with open_recording(bag, parameters=Parameters(TRANSFORMS)) as recording:
        batches = list(recording.batches())
    assert recording.notes[-1] == "transforms: /tf and /tf_static"
    stretches = [sorted([*b.stamps + 5, *(t.received for t in b.transforms)]) for b in batches]
    clock = np.concatenate([np.array(stretch, np.int64) for stretch in stretches])
    assert (np.diff(clock) >= 0).all() and max(map(len, stretches)) < len(clock) * 0.9
    found = [edge for batch in batches for edge in batch.transforms]
    for child in ("base", "arm", "odom"):
        assert [edge.received for edge in found if edge.child == child] == times
    assert [(e.parent, e.child) for e in found if e.static] == [("arm", "map")]
    assert (len(found), sum(map(len, batches))) == (3 * 5200 + 1, 5000)
    assert found[0][3:5] == ([0, 0, 0], [0.1, 0.2, 0.3, 0.4])


def test_an_edge_that_comes_into_use_late_brings_its_past(tmp_path):
    last = START + 4096 * STEP
    late = row("/p", last + 5, message("PointStamped", last, (0, 0, 0), frame="arm"), typestore())
    rows = [*points(4096), tf_row(last - 50 * STEP, [("odom", "arm", 1)]), late]
    (edge,) = read(write_bag(tmp_path / "bag", rows, "mcap"), TRANSFORMS)[1].transforms
    assert (edge.child, edge.received) == ("arm", last - 50 * STEP)


@pytest.mark.parametrize(
    ("topics", "taken"), [(["/tf", "/a/tf"], "/tf"), (["/b/tf", "/a/tf"], "/a/tf")]
)
def test_tf_in_a_namespace(tmp_path, topics, taken):
    rows = points(1, topic="/a/p") + [tf_row(START, [(t[1:], "map")], topic=t) for t in topics]
    (edge,) = read(write_bag(tmp_path / "bag", rows), TRANSFORMS)[1].transforms
    assert edge.parent == taken[1:]
