"""A calibrated camera, and what a camera saw.

Pixels run to the right and down, and (0, 0) is the middle of the top left one. A camera looks along its own Z.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import MocapError
from ..math import lens, vec
from ..math.vec import Floats

Size = tuple[int, int]  # width and height, in pixels


@dataclass(frozen=True, eq=False)
class Camera:
    """A point of the world is at `rotation @ point + translation` in the camera's own axes."""

    name: str
    size: Size | None  # DLT coefficients do not give it
    matrix: Floats  # [[fx, skew, cx], [0, fy, cy], [0, 0, 1]]; fy is negative where pixels run upwards
    rotation: Floats = field(default_factory=lambda: np.eye(3))
    translation: Floats = field(default_factory=lambda: np.zeros(3))
    distortion: Floats = field(default_factory=lambda: np.zeros(5))  # k1, k2, p1, p2, k3; or a fisheye's k1 to k4
    is_fisheye: bool = False
    is_used: bool = True  # a camera that is switched off keeps its place in a calibration
    error: float | None = None  # by how many pixels its calibration missed the known points (RMS)

    @property
    def position(self) -> Floats:
        return -self.translation @ self.rotation

    @property
    def focal_length(self) -> float:
        """Return the focal length in pixels."""
        return float(np.sqrt(abs(self.matrix[0, 0] * self.matrix[1, 1])))

    @property
    def likely_size(self) -> Size:
        """Return the size, or where that is unknown, the one that has the optical centre in its middle."""
        width, height = (max(round(2 * centre + 1), 4) for centre in self.matrix[:2, 2].tolist())
        return self.size or (width, height)

    @property
    def coefficients(self) -> Floats:
        """Return the distortion, filled up with zeros to all the coefficients that there can be."""
        return np.pad(np.asarray(self.distortion, float), (0, lens.COEFFICIENTS - len(self.distortion)))

    def project(self, points: Floats) -> Floats:
        """Return the (..., 2) pixels of (..., 3) `points`, with NaN for those behind the camera."""
        own = points @ self.rotation.T + self.translation
        if self.is_fisheye:
            aside = np.hypot(own[..., :1], own[..., 1:2]) + vec.TINY
            flat: Floats = (
                own[..., :2] / aside * lens.distort_angles(np.arctan2(aside, own[..., 2:]), self.coefficients)
            )
        else:
            flat = lens.distort(own[..., :2] / np.where(own[..., 2:] > 0, own[..., 2:], np.nan), self.coefficients)
        return flat @ self.matrix[:2, :2].T + self.matrix[:2, 2]

    def directions(self, pixels: Floats) -> Floats:
        """Return the (..., 3) unit vectors along which the camera sees (..., 2) `pixels`, in the world's axes."""
        seen, own = np.isfinite(pixels).all(axis=-1), np.full((*pixels.shape[:-1], 3), np.nan)
        flat = (pixels[seen] - self.matrix[:2, 2]) @ np.linalg.inv(self.matrix[:2, :2]).T
        if self.is_fisheye:
            radii = np.hypot(flat[:, :1], flat[:, 1:]) + vec.TINY
            angles = lens.undistort_angles(radii, self.coefficients)
            own[seen] = np.column_stack([flat / radii * np.sin(angles), np.cos(angles)])
        else:
            own[seen] = np.column_stack([lens.undistort(flat, self.coefficients), np.ones(len(flat))])
        return own / np.linalg.norm(own, axis=-1, keepdims=True) @ self.rotation


@dataclass(frozen=True, eq=False)
class View:
    """A view is one camera's 2D tracks. If no point has a label they are dots, in any order on each frame."""

    name: str  # the camera's, as the file or folder spells it
    labels: Sequence[str]
    pixels: Floats  # (frames, points, 2), or (frames, people, points, 2); NaN where a point is not seen
    confidences: Floats | None = None  # from 0 to 1, for each of those samples
    first_frame: int = 0
    size: Size | None = None
    fps: float | None = None
    board: Floats | None = None  # (points, 3): where each is on a calibration board, or NaN
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if np.ndim(self.pixels) not in (3, 4) or np.shape(self.pixels)[-2:] != (len(self.labels), 2):
            raise MocapError("A view needs (frames, points, 2) pixels, and one label for each point")
        if self.confidences is not None and np.shape(self.confidences) != np.shape(self.pixels)[:-1]:
            raise MocapError("A view needs one confidence for each of its samples")

    @property
    def has_dots(self) -> bool:
        return not any(self.labels)


def size_text(size: Size) -> str:
    return f"{size[0]} x {size[1]}"


def warnings_of(views: Sequence[View]) -> list[str]:
    """Return the views' warnings, each once, since the views of one file share theirs."""
    return list(dict.fromkeys(warning for view in views for warning in view.warnings))
