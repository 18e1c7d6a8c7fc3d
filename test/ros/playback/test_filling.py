"""A bag's decoded message becomes the message that was recorded."""

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterValue
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from rfls_ros.ros.playback.filling import copy_fields
from test.recordings.samples import typestore
from test.ros.harness import stamp_of, stamped


def copied(message, stamp=0):
    name = f"{message.__module__.partition('.')[0]}/msg/{type(message).__name__}"
    decoded = typestore().deserialize_cdr(serialize_message(message), name)
    copy_fields(copy := type(message)(), decoded, stamp)
    return deserialize_message(serialize_message(copy), type(message))


@pytest.mark.parametrize(
    "message",
    [
        DiagnosticStatus(level=b"\xf2", name="é", values=[KeyValue(key="a"), KeyValue(value="b")]),
        stamped(Imu(orientation_covariance=[float(i) for i in range(9)]), 5, "imu"),
        ParameterValue(
            bool_value=True,
            integer_value=-(2**62),
            byte_array_value=[b"\x00", b"\xff"],
            bool_array_value=[True, False],
            integer_array_value=[3],
            double_array_value=[0.5, -1.0],
            string_array_value=["a", "", "12"],
        ),
    ],
    ids=lambda message: type(message).__name__,
)
def test_every_kind_of_field_is_copied(message):
    assert str(copied(message)) == str(message)


def test_only_a_header_without_a_time_is_given_one():
    assert [stamp_of(copied(stamped(Imu(), own, ""), 7)) for own in (0, 3)] == [7, 3]
