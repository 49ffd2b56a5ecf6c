"""What an artist would see of a filled gap. It needs only joint positions, in metres with Z up."""

import numpy as np

Array = np.ndarray
_DOWN = 0.025  # metres above its standing height, at which a foot no longer counts as down


def error(filled: Array, captured: Array) -> float:
    """Return the mean distance of (frames, joints, 3) from the capture, without the two ends."""
    return float(np.linalg.norm(filled - captured, axis=-1)[1:-1].mean())


def skate(feet: Array, standing: Array) -> float:
    """Return how far (frames, feet, 2, 3) ankles and toes slide, weighted by how low they are.

    `standing` has the heights of an ankle and of a toe in a flat foot. The stiller of the two counts.
    """
    heights = (feet[..., 2] - standing).min(axis=-1)
    steps = np.linalg.norm(np.diff(feet[..., :2], axis=0), axis=-1).min(axis=-1)
    return float((steps * np.clip(2 - 2 ** (np.maximum(heights[1:], heights[:-1]) / _DOWN), 0, 1)).sum())
