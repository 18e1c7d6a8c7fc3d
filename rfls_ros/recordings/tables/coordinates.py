"""From a format's own coordinates to those of ROS."""

from dataclasses import replace

import numpy as np

from rfls_ros.tracking.measurements import Batch


def from_earth_centred(batch: Batch) -> Batch:
    """ECEF to latitude, longitude and altitude, with covariances in east, north and up."""
    import pymap3d

    usable = (np.abs(batch.positions) < 1e9).all(axis=1) & batch.positions.any(axis=1)
    positions = np.full_like(batch.positions, np.nan)
    if usable.any():
        positions[usable] = np.column_stack(pymap3d.ecef2geodetic(*batch.positions[usable].T))
    if batch.covariances is None:
        return replace(batch, positions=positions)
    turned = [pymap3d.ecef2enuv(*axis, *positions.T[:2]) for axis in np.eye(3)]
    rotations = np.array(turned).T
    covariances = rotations @ batch.covariances @ rotations.transpose(0, 2, 1)
    return replace(batch, positions=positions, covariances=covariances)


def on_axes(batch: Batch, axes: str) -> Batch:
    """`axes` names where our x, y and z come from, as `measurement.axes` does."""
    order = ["xyz".index(word[-1]) for word in axes.split(",")]
    signs = np.array([-1.0 if word[0] == "-" else 1.0 for word in axes.split(",")])
    batch = replace(batch, positions=batch.positions[:, order] * signs)
    if batch.covariances is not None:
        turned = batch.covariances[:, order][:, :, order] * np.outer(signs, signs)
        batch = replace(batch, covariances=turned)
    if batch.orientations is not None:
        batch = replace(batch, orientations=batch.orientations[:, [*order, 3]] * [*signs, 1])
    return batch
