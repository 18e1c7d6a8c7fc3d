"""The columns that accompany a position: its frame, target, error, orientation and object."""

from typing import NamedTuple

from rfls_ros.recordings.messages.odometry import ORIENTATION_BLOCK, POSITION_BLOCK
from rfls_ros.recordings.tables.columns import Header, roots_of
from rfls_ros.recordings.tables.uncertainty import Entry, find_deviations

_TARGETS = (
    "tag track target object marker robot vehicle body agent person pedestrian ped device node"
)
_IDS = (
    *(whose + ending for whose in _TARGETS.split() for ending in ("id", "name")),
    *("id", "tag"),
)
_QUATERNIONS = (
    *("q", "qrs", "quat", "quaternion", "orientation", "rotation", "rot", "ori"),
    *("poseorientation", "poseposeorientation", "transformrotation"),
)


class Extras(NamedTuple):
    frame: int | None = None
    key: int | None = None
    status: int | None = None
    score: int | None = None
    covariance: tuple[int, ...] = ()  # a message's own: 3×3 by rows
    deviations: tuple[Entry | None, ...] = ()  # likewise, where there is none
    orientation: tuple[int, ...] = ()  # x, y, z, w; or a yaw
    key_may_count: bool = False  # its name is also that of a counter of rows
    label: int | None = None
    size: tuple[int, ...] = ()  # length, width and perhaps height
    orientation_covariance: tuple[int, ...] = ()  # 3×3 by rows
    z_status: int | None = None


def find_extras(header: Header, topic: str) -> Extras:
    def find(*keys: str) -> int | None:
        return header.first(*(root + key for root in roots_of(topic) for key in keys))

    def whole(*layouts: list[str]) -> tuple[int, ...]:
        found = ([find(key) for key in layout] for layout in layouts)
        return next(
            (tuple(c for c in one if c is not None) for one in found if None not in one), ()
        )

    block = whole(
        [f"posecovariance{index}" for index in POSITION_BLOCK],
        [f"positioncovariance{index}" for index in range(9)],
        *(  # PlotJuggler writes the upper triangle, as [0;1]
            [f"{name}{min(i, j)}{max(i, j)}" for i in range(3) for j in range(3)]
            for name in ("posecovariance", "positioncovariance")
        ),
    )
    key = find("childframeid", "target")
    return Extras(
        find("headerframeid", "frameid"),
        find(*_IDS) if key is None else key,
        find("statusstatus"),
        find("score"),
        block,
        () if block or topic else find_deviations(header),
        whole(*([name + axis for axis in "xyzw"] for name in _QUATERNIONS), ["yaw"]),
        key_may_count=key is None,
        z_status=find("zvalid"),
        label=find("class", "label", "classid", "classname"),
        size=whole(["length", "width", "height"], ["length", "width"]),
        orientation_covariance=whole(
            [f"posecovariance{index}" for index in ORIENTATION_BLOCK],
            [f"posecovariance{min(i, j)}{max(i, j)}" for i in range(3, 6) for j in range(3, 6)],
        ),
    )
