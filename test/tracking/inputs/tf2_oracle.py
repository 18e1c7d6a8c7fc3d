"""Answers lookups with a real tf2, in whichever Python has one: JSON in, JSON out."""

import json
import sys

import tf2_py
from geometry_msgs.msg import TransformStamped

try:
    from rospy import Time

    def time_of(stamp):
        return Time(*divmod(stamp, 10**9))

    header_time = time_of
except ImportError:
    from rclpy.time import Time

    def time_of(stamp):
        return Time(nanoseconds=stamp)

    def header_time(stamp):
        return time_of(stamp).to_msg()


def answers(transforms, lookups):
    buffer = tf2_py.BufferCore()
    for stamp, parent, child, translation, rotation, static, _ in transforms:
        message = TransformStamped(child_frame_id=child)
        message.header.stamp, message.header.frame_id = header_time(stamp), parent
        t, q = message.transform.translation, message.transform.rotation
        (t.x, t.y, t.z), (q.x, q.y, q.z, q.w) = translation, rotation
        (buffer.set_transform_static if static else buffer.set_transform)(message, "test")
    for target, source, stamp in lookups:
        try:
            found = buffer.lookup_transform_core(target, source, time_of(stamp)).transform
        except tf2_py.TransformException:
            yield None
        else:
            t, q = found.translation, found.rotation
            yield [t.x, t.y, t.z], [q.x, q.y, q.z, q.w]


if __name__ == "__main__":
    print(json.dumps([list(answers(*case)) for case in json.load(sys.stdin)]))
