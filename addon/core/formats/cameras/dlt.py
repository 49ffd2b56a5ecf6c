"""The 11 coefficients of the direct linear transformation. They are read by position, since titles are often wrong."""

import numpy as np

from ...errors import MocapError
from ...math.projection import split_projection
from ...math.vec import Floats
from ...model.cameras import Camera
from ...spelling import plain
from ..tables import numeric_rows

_COUNT = 11


def parse_dlt(data: bytes) -> Floats:
    """Return (cameras, 3, 4) projections, from a column or a row for each camera. A row may begin with its number."""
    titles, table = numeric_rows(data)
    if titles and "frame" in plain(titles[0]):
        table = table[:1, 1:]
    elif len(table) == _COUNT and table.shape[1] not in (_COUNT, _COUNT + 1):
        table = table.T
    elif table.shape[1] == _COUNT + 1 and (table[:, -1] == 1).all():  # the whole matrix
        table = table[:, :-1]
    elif table.shape[1] == _COUNT + 1:
        table = table[:, 1:]
    if table.shape[1] != _COUNT or not (np.abs(table) < 1e12).all():
        raise MocapError(f"it does not have {_COUNT} DLT coefficients for each camera, in a row or in a column")
    projections = np.column_stack([table, np.ones(len(table))]).reshape(-1, 3, 4)
    if (np.linalg.matrix_rank(projections[..., :3]) < 3).any():
        raise MocapError("its DLT coefficients describe no camera; calibrate with points that are not in one plane")
    return projections


def as_cameras(names: list[str], projections: Floats) -> list[Camera]:
    """Return the cameras of some projections.

    Coefficients do not say which side of a camera is its front. Most cameras face the origin, and that tells whether
    they all count their pixels downwards or upwards.
    """
    handed = np.sign(np.linalg.det(projections[..., :3]))
    signs = handed * (1 if handed.sum() >= 0 else -1)
    splits = (split_projection(sign * projection) for sign, projection in zip(signs, projections, strict=True))
    return [Camera(name, None, *split) for name, split in zip(names, splits, strict=True)]
