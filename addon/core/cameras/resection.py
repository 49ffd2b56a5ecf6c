"""The linear start of a calibration: one camera's lens, and how it stands to points whose places are known."""

from collections.abc import Sequence

import numpy as np

from ..markers.rigid import best_turns
from ..math import vec
from ..math.projection import fit_projection, split_projection
from ..math.vec import Floats
from ..model.cameras import Size

FEWEST_IN_SPACE, FEWEST_IN_PLANE = 6, 4
_THIN = 0.03  # of the points' length; they are in a plane, or in a line, if they stray from it by less
_USUAL_FOCAL = 0.9  # of the image's longer side


def extents(points: Floats) -> tuple[int, Floats]:
    """Return in how many directions the points spread, and a rotation whose rows are those, the longest first."""
    centred = points - points.mean(axis=0)
    squares, axes = np.linalg.eigh(centred.T @ centred)
    axes = axes.T[::-1]
    return int((squares > _THIN**2 * squares[-1] + vec.TINY).sum()), np.array([*axes[:2], np.cross(*axes[:2])])


def is_solid(points: Floats) -> bool:
    """Say whether the points give a lens by themselves, for which two of them must be off any plane of the rest."""
    if len(points) < FEWEST_IN_SPACE or extents(points)[0] < 3:
        return False
    return len(points) > 30 or all(extents(np.delete(points, at, axis=0))[0] == 3 for at in range(len(points)))


def gives_pose(points: Floats) -> bool:
    """Say whether the points tell where a camera of known lens is, for which two must be off any line of the rest."""
    if len(points) < FEWEST_IN_PLANE or extents(points)[0] < 2:
        return False
    return len(points) > 30 or all(extents(np.delete(points, at, axis=0))[0] > 1 for at in range(len(points)))


def guess_lens(shots: Sequence[tuple[Floats, Floats]], size: Size) -> Floats:
    """Return a camera's matrix, with square pixels and the centre in the middle, from pairs of points and pixels."""
    centre, longer = (np.array(size) - 1) / 2, max(size)
    solid = [split_projection(fit_projection(*shot))[0].diagonal()[:2] for shot in shots if is_solid(shot[0])]
    if solid:
        focal, sense = np.median(np.abs(solid)), np.sign(np.median(solid, axis=0)[1])
    else:
        # A plane's two axes are as long as each other and at right angles, which is linear in 1 / focal**2.
        maps = np.array([_homography(points, (pixels - centre) / longer)[0][:, :2] for points, pixels in shots])
        a, b = (maps / np.linalg.norm(maps, axis=(1, 2), keepdims=True)).transpose(2, 0, 1)
        terms = np.concatenate([2 * a * b, a * a - b * b])
        flat = terms[:, 0] + terms[:, 1]
        inverse_square = -(flat @ terms[:, 2]) / (flat @ flat + vec.TINY)
        focal, sense = longer * (inverse_square**-0.5 if 0.01 < inverse_square < 25 else _USUAL_FOCAL), 1.0
    return np.array([[focal, 0, centre[0]], [0, (sense or 1.0) * focal, centre[1]], [0, 0, 1]])


def guess_pose(points: Floats, flat: Floats) -> Floats:
    """Return the (4, 4) matrix from the points' axes to a camera's. `flat` is at a focal length of one."""
    pose, centre = np.eye(4), points.mean(axis=0)
    if is_solid(points):
        projection = fit_projection(points - centre, flat)
        pose[:3, :3] = best_turns(projection[:, :3])
        place = projection[:, 3] / np.linalg.svd(projection[:, :3], compute_uv=False).mean()
    else:
        homography, centre, axes = _homography(points, flat)
        x, y, place = homography.T / (np.linalg.norm(homography[:, :2], axis=0).mean() + vec.TINY)
        pose[:3, :3] = best_turns(np.column_stack([x, y, np.cross(x, y)])) @ axes
    pose[:3, 3] = place - pose[:3, :3] @ centre
    return pose


def _homography(points: Floats, pixels: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the map from the points' plane to the pixels, with that plane's centre and axes.

    A single point that is off the plane is left out.
    """
    if extents(points)[0] == 3:
        others = (np.arange(len(points)) != at for at in range(len(points)))
        kept = next((mask for mask in others if extents(points[mask])[0] == 2), np.ones(len(points), bool))
        points, pixels = points[kept], pixels[kept]
    centre, axes = points.mean(axis=0), extents(points)[1]
    return fit_projection((points - centre) @ axes[:2].T, pixels), centre, axes
