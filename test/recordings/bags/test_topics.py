import pytest

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters
from rfls_ros.recordings.reader import open_recording, read_all
from rfls_ros.recordings.recording import ChoiceError, TopicError
from rfls_ros.tracking.measurements import EMPTY
from test.recordings.samples import START, message, points, read, row, tf_row, typestore, write_bag


def poses(topic, time, *positions, ros=2):
    header = message("PointStamped", time, (0, 0, 0), ros=ros).header
    items = [message("Pose", 0, position, ros=ros) for position in positions]
    made = typestore(ros).types["geometry_msgs/msg/PoseArray"](header, items)
    return row(topic, time, made, typestore(ros), ros)


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_a_pose_array_is_picked_before_tf(tmp_path, storage):
    ros = 1 if storage == "ros1" else 2
    rows = [poses("/a", START, (1, 2, 3), (4, 5, 6), ros=ros), poses("/a", START + 1, ros=ros)]
    bag = write_bag(tmp_path / "b", [*rows, tf_row(START, [("map", "a")], ros=ros)], storage)
    batch = read_all(bag)
    assert batch.positions[:2].tolist() == [[1, 2, 3], [4, 5, 6]]
    assert (batch.following.tolist(), batch.kinds[2]) == ([1, 0, 0], EMPTY)
    assert batch.orientations is None
    oriented = read(bag, {"outputs.orientation": "measured"})[1]
    assert oriented.orientations[:2].tolist() == [[0.1, 0.2, 0.3, 0.4]] * 2


def test_a_single_position_is_picked_before_lists_and_tf(tmp_path):
    rows = [*points(2), poses("/position", START, (1, 2, 3)), tf_row(START, [("map", "a")])]
    bag = write_bag(tmp_path / "bag", rows)
    assert read(bag)[0].topics == ("/p",)
    with pytest.raises(TopicError):  # the default name, on which the commands then choose
        read_all(bag, "position")
    assert read(bag, topic="/position")[0].types == ("PoseArray",)
    assert read(bag, {"targets": {"enabled": True, "associate": True}})[0].topics == ("/position",)
    assert read(bag, {"measurement.child_frame": "a"})[0].topics == ("/tf",)


@pytest.mark.parametrize(
    ("storage", "name"),
    [
        ("mcap", "tf2_msgs/msg/TFMessage"),
        ("ros1", "tf2_msgs/msg/TFMessage"),
        ("ros1", "tf/msg/tfMessage"),
    ],
)
def test_the_only_frame_is_picked(tmp_path, storage, name):
    options = {"ros": 1 if storage == "ros1" else 2, "name": name}
    rows = [tf_row(START + i, [("/camera", "/tag", i)], **options) for i in range(3)]
    rows.append(tf_row(START, [("base", "camera")], topic="/tf_static", **options))
    recording, batch = read(write_bag(tmp_path / "bag", rows, storage))
    assert (batch.positions[:, 0].tolist(), batch.frames) == ([0, 1, 2], ["camera"] * 3)
    assert recording.notes[1:] == ["topic /tf: TFMessage, child_frame tag"]


def test_frames_are_offered_like_topics(tmp_path):
    edges = [("map", "tag1", 1), ("base", "wheel", 2), ("map", "tag2", 3)]
    bag = write_bag(tmp_path / "bag", [tf_row(START, edges)])
    everything = {"tag1", "tag2", "wheel"}
    for pattern, choices in [("", everything), ("tag*", {"tag1", "tag2"}), ("tog", everything)]:
        with pytest.raises(ChoiceError, match="child_frame:=tag1  # in map, 1 tr") as caught:
            read(bag, {"measurement.child_frame": pattern})
        assert set(caught.value.choices) == choices
    several = {"targets.enabled": True}
    assert read(bag, several)[1].keys == ["tag1", "wheel", "tag2"]
    assert read(bag, several | {"measurement.child_frame": "tag*"})[1].keys == ["tag1", "tag2"]
    with pytest.raises(ChoiceError, match="--topic /tf:wheel"):
        read_all(bag)
    assert read_all(bag, "tf:wheel").positions[:, 0].tolist() == [2]


def test_whole_messages_for_playing(tmp_path):
    rows = [*points(2), tf_row(START + 6, [("odom", "map", 7)])]
    parameters = Parameters({"frame": "odom", "transforms.enabled": True})
    with open_recording(write_bag(tmp_path / "bag", rows), parameters=parameters) as recording:
        first, edge, second = recording.messages()
    assert recording.full_types == ("geometry_msgs/msg/PointStamped",)
    assert (first.source, edge.source, second.source, second.message.point.x) == (0, 1, 0, 1)
    assert edge.message.transforms[0].transform.translation.x == 7


def test_a_child_frame_needs_tf(tmp_path):
    with pytest.raises(InputError, match="has no /tf"):
        read(write_bag(tmp_path / "bag", points(1)), {"measurement.child_frame": "a"})
