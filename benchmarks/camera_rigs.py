"""Made-up cameras around real markers, what they would see, and measures of the result. The tests use these too."""

import numpy as np
from scipy.spatial.transform import Rotation

from mocapsmith.core.cameras import Camera, View
from mocapsmith.core.markers import Markers

SIZE = (1920, 1080)


def ring(markers: Markers, count: int, distortion: float = 0.0) -> list[Camera]:
    """Return cameras at two heights around markers with Z up, each of which just sees all of them."""
    low, high = np.nanmin(markers.positions, axis=(0, 1)), np.nanmax(markers.positions, axis=(0, 1))
    middle, cameras = (low + high) / 2, []
    for index, turn in enumerate(0.4 + np.pi * np.arange(count) * (2 / count if count > 2 else 0.5)):
        place = middle + (2.8 + np.linalg.norm((high - low)[:2]) / 2) * np.array([np.cos(turn), np.sin(turn), 0])
        place[2] = 2.4 if index % 2 else 1.5
        rotation = Rotation.align_vectors([(0, 0, 1), (0, -1, 0)], [middle - place, (0, 0, 1)], (np.inf, 1))[0]
        focal = 1150.0 + 20 * index
        matrix = np.array([[focal, 0, 950 + 4 * index], [0, focal, 545 - 3 * index], [0, 0, 1]])
        lens = distortion * np.array([-1, 0.3, 0.004, -0.003, 0])
        cameras.append(Camera(f"cam{index + 1}", SIZE, matrix, rotation.as_matrix(), -rotation.apply(place), lens))
    return cameras


def filmed(
    markers: Markers,
    cameras: list[Camera],
    rng: np.random.Generator,
    *,
    noise: float = 0.5,
    wrong: float = 0.0,
    hidden: float = 0.0,
    as_dots: bool = False,
) -> list[View]:
    """Return each camera's view, with a share of samples `wrong` by 20 to 300 pixels, and one `hidden` in spells."""
    views, shape = [], markers.seen.shape
    for camera in cameras:
        pixels = camera.project(markers.positions) + rng.normal(0, noise, (*shape, 2))
        turns, lengths = rng.uniform(0, 2 * np.pi, shape), rng.uniform(20, 300, shape) * (rng.random(shape) < wrong)
        pixels += np.stack([np.cos(turns), np.sin(turns)], axis=-1) * lengths[..., None]
        spells = (np.arange(shape[0])[:, None] + rng.integers(0, 1000, shape[1])) // max(round(markers.fps / 3), 1)
        pixels[rng.random((spells.max() + 1, shape[1]))[spells, np.arange(shape[1])] < hidden] = np.nan
        if as_dots:
            pixels = np.take_along_axis(pixels, rng.random(shape).argsort(axis=1)[..., None], axis=1)
        views.append(View(camera.name, [""] * shape[1] if as_dots else markers.labels, pixels, size=camera.size))
    return views


def edge_error(markers: Markers) -> float:
    """Return by how much the squares of the shared ChArUco board, whose corners are in rows of three, miss 54 mm."""
    grid = markers.positions.reshape(-1, 4, 3, 3)
    edges = [np.linalg.norm(np.diff(grid, axis=axis), axis=-1).ravel() for axis in (1, 2)]
    return float(np.nanmean(np.abs(np.concatenate(edges) - 0.054)))


def limb_spread(markers: Markers) -> float:
    """Return the mean standard deviation of the lengths of the eight limb bones between keypoints."""
    bones = (("hip", "knee"), ("knee", "ankle"), ("shoulder", "elbow"), ("elbow", "wrist"))
    ends = [[markers.labels.index(f"{side}_{joint}") for joint in bone] for side in ("left", "right") for bone in bones]
    return float(np.nanstd(np.linalg.norm(np.diff(markers.positions[:, ends], axis=2), axis=-1), axis=0).mean())


def nearest_markers(found: Markers, truth: Markers) -> list[int]:
    """Return for each column that was found the true marker that it most often lies on."""
    apart = np.linalg.norm(found.positions[:, :, None] - truth.positions[: found.frame_count, None], axis=-1)
    return (apart < 0.01).sum(axis=0).argmax(axis=1).tolist()
