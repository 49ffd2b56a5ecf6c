"""Convert between axis conventions, which name a file's forward and up axes as Blender's importers do."""

from itertools import product

import numpy as np

from ..errors import MocapError
from . import quat, vec
from .vec import Floats

NAMES = ("X", "Y", "Z", "-X", "-Y", "-Z")
VECTORS = np.concatenate([np.eye(3), -np.eye(3)])
PAIRS = tuple((forward, up) for forward, up in product(NAMES, NAMES) if forward[-1] != up[-1])


def vector(name: str) -> Floats:
    return VECTORS[NAMES.index(name)]


def nearest(direction: Floats) -> str:
    """Return the name of the axis that is closest to `direction`."""
    return NAMES[int(np.argmax(VECTORS @ direction))]


def complete(forward: str | None, up: str | None, usual: tuple[str, str]) -> tuple[str, str]:
    """Fill in what is not given from the `usual` pair, or else with an axis that goes with the other."""
    if up is None:
        up = next(axis for axis in (usual[1], "Y", "Z") if forward is None or axis[-1] != forward[-1])
    if forward is None:
        forward = next(axis for axis in (usual[0], "-Z", "Y") if axis[-1] != up[-1])
    if forward[-1] == up[-1]:
        raise MocapError(f"Forward ({forward}) and up ({up}) lie on one axis; change one of them")
    return forward, up


def to_blender(forward: str, up: str) -> Floats:
    """Return the rotation that takes `forward` to +Y and `up` to +Z."""
    rows = [vec.cross(vector(forward), vector(up)), vector(forward), vector(up)]
    return quat.from_matrix(np.array(rows))


def upright(up: str) -> Floats:
    """Return `to_blender` for the axis `up`, with the forward axis that usually goes with it."""
    return to_blender(*complete(None, up, ("-Z", "Y")))


def from_y_up(up: str) -> Floats:
    """Return the rotation from BVH's usual axes to those in which `up` is up."""
    return quat.relative(upright(up), upright("Y"))
