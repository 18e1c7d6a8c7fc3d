"""Estimates in the layout of a `nav_msgs/Odometry`."""

import numpy as np

from rfls_ros.estimation.arrays import Floats

UNKNOWN_VARIANCE = 1e6
POSITION_BLOCK = (0, 1, 2, 6, 7, 8, 12, 13, 14)  # of a 6×6 pose covariance, by rows
ORIENTATION_BLOCK = tuple(21 + index for index in POSITION_BLOCK)

# The rotation matrix of a unit quaternion q is I + 2 w [v]× + 2 [v]×², which is quadratic in q.
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).swapaxes(1, 2)
_ROTATION = np.zeros((4, 4, 3, 3))
_ROTATION[:3, :3], _ROTATION[3, :3] = 2 * _CROSS[:, None] @ _CROSS, 2 * _CROSS


def odometry_covariances(covariances: Floats, order: int) -> tuple[Floats, Floats]:
    """Lay state covariances (…, n, n) out as an Odometry's pose and twist covariances (…, 36).

    What the state does not hold (orientation, angular velocity, z in 2D) is marked unknown.
    """
    stack, dimensions = covariances.shape[:-2], covariances.shape[-1] // order
    both = np.zeros((2, *stack, 36))
    both[..., ::7] = UNKNOWN_VARIANCE
    blocks = both.reshape(2, *stack, 6, 6)[..., :dimensions, :dimensions]
    blocks[0] = covariances[..., ::order, ::order]
    blocks[1] = covariances[..., 1::order, 1::order]
    return both[0], both[1]


def odometry_parts(
    means: Floats,
    covariances: Floats,
    order: int,
    orientations: Floats | None = None,
    angular_velocities: Floats | None = None,
    angular_covariances: Floats | None = None,
) -> tuple[Floats, Floats, Floats]:
    """The twist (…, 6), and the pose and twist covariances (…, 36), of states (…, n).

    With orientations (…, 4), the twist is in the child frame. One of NaN or zeros turns nothing.
    """
    stack = means.shape[:-1]
    pose, twist = odometry_covariances(covariances, order)
    velocity, blocks = np.zeros((*stack, 2, 3)), twist.reshape(*stack, 6, 6)
    velocity[..., 0, : means.shape[-1] // order] = means[..., 1::order]
    estimated = [blocks[..., :3, :3]]
    if angular_covariances is not None:
        velocity[..., 1, :] = angular_velocities
        pose.reshape(*stack, 6, 6)[..., 3:, 3:] = angular_covariances[..., :3, :3]
        blocks[..., 3:, 3:] = angular_covariances[..., 3:, 3:]
        estimated.append(blocks[..., 3:, 3:])
    if orientations is not None:
        rotation = _rotations(np.asarray(orientations, dtype=float))
        velocity = velocity @ rotation
        for block in estimated:
            turned = rotation.swapaxes(-1, -2) @ block @ rotation
            block[:] = (turned + turned.swapaxes(-1, -2)) / 2
    return velocity.reshape(*stack, 6), pose, twist


def poses_of(positions: Floats, orientations: Floats | None) -> Floats:
    """Rows of x, y, z and a quaternion: z is 0 in 2D, and an absent orientation the identity."""
    poses = np.zeros((len(positions), 7))
    poses[:, : positions.shape[1]], poses[:, 6] = positions, 1.0
    if orientations is not None:
        known = np.isfinite(orientations).all(axis=1) & orientations.any(axis=1)
        poses[known, 3:] = orientations[known]
    return poses


def _rotations(quaternions: Floats) -> Floats:
    squared = (quaternions * quaternions).sum(axis=-1, keepdims=True)
    unit = np.zeros_like(quaternions)
    np.divide(quaternions, np.sqrt(squared), out=unit, where=(squared > 0) & (squared < np.inf))
    return np.eye(3) + np.einsum("...i,...j,ijkl->...kl", unit, unit, _ROTATION)
