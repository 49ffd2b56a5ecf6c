"""The test paths, and what an artist would see of a figure on one. It needs only joint positions, in metres, Z up."""

from typing import NamedTuple

import numpy as np

Array = np.ndarray


def shapes(size: float = 3.0) -> dict[str, Array]:
    """Return a circle with the radius `size`, a figure of eight and a right angle, as dense rows of points."""
    angles, leg = np.linspace(0, 2 * np.pi, 721), np.linspace(0, 2 * size, 200)
    flat = {
        "circle": size * np.exp(1j * angles),
        "eight": size * (2 * np.sin(angles) + 1j * np.sin(2 * angles)),
        "corner": np.append(leg, leg[-1] + 1j * leg[1:]),
    }
    return {name: np.column_stack([each.real, each.imag, 0 * each.real]) for name, each in flat.items()}


def norm(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=-1)


class Figure(NamedTuple):
    joints: Array  # (frames, joints, 3), with the hips first
    thighs: tuple[int, int]  # left and right
    feet: tuple[list[int], list[int]]  # each foot's ankle and toe
    fps: float

    @property
    def speeds(self) -> Array:
        """Return the speed of the hips over half a second around each frame."""
        frames, reach = np.arange(len(self.joints)), round(self.fps / 4)
        early, late = np.maximum(frames - reach, 0), np.minimum(frames + reach, frames[-1])
        return norm(self.joints[late, 0, :2] - self.joints[early, 0, :2]) * self.fps / (late - early)

    @property
    def accelerations(self) -> Array:
        """Return the mean of all joints on each frame but the first and last."""
        return norm(np.diff(self.joints, 2, axis=0)).mean(axis=1) * self.fps**2

    @property
    def slides(self) -> Array:
        """Return the (frames - 1, 2) speed of each foot's stillest joint while it is planted, and else NaN."""
        columns = []
        for foot in self.feet:
            points = self.joints[:, foot]
            heights = (points[..., 2] - np.percentile(points[..., 2], 5, axis=0)).min(axis=1)
            speeds = norm(np.diff(points[..., :2], axis=0)).min(axis=1) * self.fps
            is_down = (np.maximum(heights[1:], heights[:-1]) < 0.03) & (speeds < 0.25 + 0.2 * self.speeds[1:])
            columns.append(np.where(is_down, speeds, np.nan))
        return np.stack(columns, axis=1)


class Seen(NamedTuple):
    mean_stray: float
    worst_stray: float
    pace: float  # as a share of what was asked
    facing: float  # degrees from the way, on average
    acceleration: float  # times the library's at that speed
    slide: float  # times the library's at that speed


def seen(figure: Figure, curve: Array, speed: float, library: list[Figure]) -> Seen:
    hips, starts, along = figure.joints[:, 0, None, :2], curve[:-1, :2], np.diff(curve[:, :2], axis=0)
    shares = np.clip(((hips - starts) * along).sum(axis=-1) / (along**2).sum(axis=-1), 0, 1)
    strays = norm(starts + along * shares[..., None] - hips)
    # Where a curve crosses itself, the way is that of the part which is due.
    lengths = np.cumsum(norm(along))
    due = np.abs(lengths - np.linspace(0, lengths[-1], len(hips))[:, None]) < max(lengths[-1] / 6, 2.0)
    way = along[np.where(due, strays, np.inf).argmin(axis=1)] @ (1, 1j)
    left = (figure.joints[:, figure.thighs[0], :2] - figure.joints[:, figure.thighs[1], :2]) @ (1, 1j)
    alike = [(each, np.abs(each.speeds / speed - 1) < 0.15) for each in library]
    acceleration = np.concatenate([each.accelerations[mask[1:-1]] for each, mask in alike]).mean()
    slide = np.nanmean(np.concatenate([each.slides[mask[1:]] for each, mask in alike]))
    return Seen(
        strays.min(axis=1).mean(),
        strays.min(axis=1).max(),
        lengths[-1] * figure.fps / (len(hips) - 1) / speed,
        np.degrees(np.abs(np.angle(left / 1j / way))).mean(),
        figure.accelerations.mean() / acceleration,
        np.nanmean(figure.slides) / slide,
    )
