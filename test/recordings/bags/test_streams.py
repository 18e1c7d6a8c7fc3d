import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rfls_ros.cli.main import main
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
    assert found[0][3:5] == ((0, 0, 0), (0.1, 0.2, 0.3, 0.4))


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


def test_a_moving_robot_gives_the_track_of_the_map(tmp_path):
    """It drives, turns and pitches, and its transforms come 0.2 s after the measurements."""

    def posed(made, pose, turn):
        pose.x, pose.y, pose.z, pose.w = turn.as_quat()
        return made

    def edge(topic, stamp, delay, parent, child, position, turn):
        made = message("TransformStamped", stamp, position, frame=parent, key=child)
        edges = [posed(made, made.transform.rotation, turn)]
        return row(topic, stamp + delay, store.types["tf2_msgs/msg/TFMessage"](edges), store)

    def seen(topic, stamp, frame, position, turn):
        made = message("PoseStamped", stamp, position, frame=frame)
        return row(topic, stamp, posed(made, made.pose.orientation, turn), store)

    store, generator = typestore(), np.random.default_rng(0)
    mount, optical = [0.2, 0, 0.5], Rotation.from_euler("xyz", [-90, 0, -90], degrees=True)
    rows = [edge("/tf_static", START, 0, "base", "camera", mount, optical)]
    for i in range(150):
        stamp, place = START + i * 5 * STEP, np.array([0.05 * i, np.sin(i / 30), 0])
        heading = Rotation.from_euler("ZY", [i / 40, 0.2 * np.sin(i / 9)])
        target, turn = (
            generator.normal([5, 0.02 * i, 1], 0.05),
            Rotation.from_rotvec([0, i / 99, 0]),
        )
        camera = heading * optical
        relative = camera.inv().apply(target - place - heading.apply(mount))
        rows += [
            edge("/tf", stamp, 20 * STEP, "odom", "base", place, heading),
            seen("/relative", stamp, "camera", relative, camera.inv() * turn),
            seen("/absolute", stamp, "odom", target, turn),
        ]
    bag, poses = write_bag(tmp_path / "bag", rows, "mcap"), []
    for topic, options in [("absolute", []), ("relative", ["-ptransforms.enabled:=true"])]:
        output = tmp_path / f"{topic}.tum"
        options += ["-pframe:=odom", "-pdimensions:=3", "-poutputs.orientation:=measured"]
        assert main(["smooth", str(bag), "--topic", topic, "-o", str(output), *options]) == 0
        poses.append(np.loadtxt(output))
    assert poses[0].shape == (150, 8) and poses[0][-1, 5] == pytest.approx(np.sin(149 / 198))
    assert poses[1][:, :4] == pytest.approx(poses[0][:, :4], rel=0, abs=1e-6)
    assert abs((poses[0][:, 4:] * poses[1][:, 4:]).sum(axis=1)) == pytest.approx(np.ones(150))


def test_sensors_that_were_recorded_into_a_file_each_are_merged(tmp_path):
    for number, topic in enumerate(("/a", "/b")):
        write_bag(tmp_path / "bag", points(5000, topic=topic, ros=1), "ros1").rename(
            tmp_path / f"sensor_{number}.bag"
        )
    with open_recording(tmp_path, ["a", "b"]) as recording:
        stamps = np.concatenate([batch.stamps for batch in recording.batches()])
    assert len(stamps) == 10_000 and (np.diff(stamps) >= 0).all()
