"""The humanoid's skin as a tube around each bone, which says what bone a marker of no known name is on."""

import numpy as np

from ..anatomy.humanoid import HUMANOID
from ..math import vec
from ..math.vec import Floats
from .joints import PARTS
from .landmarks import Landmark
from .model import Model, Posed
from .rigid import mean_and_spread

# In millimetres: each tube's radius where markers sit, and its start and end from the joint, on the left side.
_TUBES = {
    "Hips": (125, (0, -10, -15), (0, 40, -15)),
    "Spine": (125, (0, 40, 15), (0, 70, 15)),
    "Spine1": (125, (0, 30, 15), (0, 60, 15)),
    "Spine2": (120, (0, 0, 10), (0, 120, 10)),
    "Head": (95, (0, 50, 5), (0, 85, 5)),
    "Shoulder": (55, (90, 0, -10), (135, 0, -10)),
    "Arm": (48, (70, 0, 0), (280, 0, 0)),
    "ForeArm": (42, (50, 0, 0), (250, 0, 0)),
    "Hand": (28, (50, 0, 0), (120, 0, 0)),
    "UpLeg": (75, (0, -90, 0), (0, -410, 0)),
    "Leg": (52, (0, -50, 0), (0, -400, 0)),
    "Foot": (42, (0, -35, -30), (0, -40, 140)),
}
_MIRRORS = np.array([[(-1, 1, 1) if name.startswith("Right") else (1, 1, 1)] for name in HUMANOID.names])
_HAS_TUBE = np.array([part in _TUBES for part in PARTS])
_RADII = np.array([_TUBES.get(part, (0,))[0] for part in PARTS]) / 1000
_ENDS = _MIRRORS * np.array([_TUBES.get(part, _TUBES["Hips"])[1:] for part in PARTS]) / 1000
_SPACING = 0.07  # metres between the points that stand for the skin
_OFF_SKIN, _SLIDING = 0.04, 0.008  # metres by which a marker may be off its tube, and may move on its bone
_FARTHEST, _LOOSEST = 0.15, 0.035  # and the metres beyond which it is not on the body
_SPREAD = (0.03, 0.03, 0.03)


def skin_points() -> list[Landmark]:
    """Return points all over the skin."""
    found = []
    for joint in np.flatnonzero(_HAS_TUBE):
        (start, end), name, radius = _ENDS[joint], HUMANOID.names[joint], _RADII[joint]
        across = vec.perpendicular(along := vec.normalize(end - start))
        turns = np.linspace(0, 2 * np.pi, 8 if radius > _SPACING else 4, endpoint=False)[:, None]
        ring = radius * (np.cos(turns) * across + np.sin(turns) * vec.cross(along, across))
        for centre in np.linspace(start, end, round(float(vec.norm(end - start)) / _SPACING) + 1):
            found += [Landmark(name, name, tuple(point), _SPREAD) for point in centre + ring]
    return found


def anywhere_on(bone: str) -> Landmark:
    """Return the landmark of a marker of which only the bone is known."""
    joint = HUMANOID.index(bone)
    start, end = _ENDS[joint] * _HAS_TUBE[joint]
    return Landmark(bone, bone, tuple((start + end) / 2), tuple(np.abs(end - start) / 3 + max(_RADII[joint], 0.05)))


def attach(model: Model, posed: Posed, positions: Floats) -> tuple[list[Landmark | None], Floats]:
    """Return the landmark that best explains each of the (frames, n, 3) `positions`, and how badly it does so.

    That is on the bone which the marker moves with, and is near the skin of. A marker that is off the body gets None.
    """
    places, spreads = mean_and_spread(posed.in_bones(positions))  # (joints, n, 3)
    places, slides = places / model.scale, vec.norm(spreads)
    start, way = _ENDS[:, :1], _ENDS[:, 1:] - _ENDS[:, :1]
    nearest = start + way * np.clip(vec.dot(places - start, way) / vec.dot(way, way), 0, 1)[..., None]
    off = np.abs(vec.norm(places - nearest) - _RADII[:, None])
    costs = np.where(_HAS_TUBE[:, None], 3 * np.log1p((slides / _SLIDING) ** 2) + (off / _OFF_SKIN) ** 2, np.inf)
    costs = np.nan_to_num(costs, nan=np.inf, posinf=np.inf)
    found: list[Landmark | None] = []
    for index, joint in enumerate(costs.argmin(axis=0).tolist()):
        name, is_on = HUMANOID.names[joint], off[joint, index] < _FARTHEST and slides[joint, index] < _LOOSEST
        found.append(Landmark(name, name, tuple(places[joint, index]), _SPREAD) if is_on else None)
    return found, costs.min(axis=0)
