"""Choose each marker's landmark: by hand, by its name, or failing those by where it sits."""

from collections.abc import Sequence

import numpy as np

from ..errors import MocapError
from ..math.vec import Floats
from ..model.markers import is_seen
from ..progress import Progress
from . import calibration, surface, unnamed
from .landmarks import Landmark
from .names import other_side
from .rigid import evenly, looseness, pair_distances
from .trails import keeps_columns

REMEDY = "give each marker its bone in the Markers panel, or in an assignment file"
_FEWEST_UNNAMED = 20  # markers on a frame, to find a body among
_ON_ONE_BONE = 0.03  # the most looseness between two markers, in metres
_FAR_BETTER = 0.6  # of a residual
_UNNAMED_COST = 3.0  # markers that fit worse than this were not understood
_LIMBS = [
    {side + bone for bone in bones}
    for side in ("Left", "Right")
    for bones in (("UpLeg", "Leg", "Foot"), ("Arm", "ForeArm", "Hand"))
]


def choose_landmarks(
    named: Sequence[Landmark | None],
    given: Sequence[str | None],
    positions: Floats,
    warnings: list[str],
    progress: Progress,
) -> list[Landmark | None]:
    """Return enough landmarks for a body, from those of the labels and the bones that were `given` by hand."""

    def overruled(landmarks: Sequence[Landmark | None]) -> list[Landmark | None]:
        pairs = zip(landmarks, given, strict=True)
        return [surface.anywhere_on(bone) if bone and not (own and own.bone == bone) else own for own, bone in pairs]

    known, counts = overruled(named), is_seen(positions).sum(axis=1)
    lacking, bare = _lacking(known), sum(limb.isdisjoint(_bones(known)) for limb in _LIMBS)
    may_show_more = bare and None in known and _count_loose(known, positions) > bare
    if (lacking or may_show_more) and np.median(counts[counts > 0]) >= _FEWEST_UNNAMED:
        found, cost = unnamed.find_landmarks(positions, positions[calibration.varied_frames(positions)], progress)
        if cost < _UNNAMED_COST and not _lacking(found) and _face_the_same_way(found, named):
            warnings.append("some markers have unknown names, so their bones were found from the motion; check them")
            return overruled([own or other for own, other in zip(named, found, strict=True)])
    if not lacking and _is_mirrored(known, positions):
        warnings.append("left and right were exchanged, since the labels or the axes are those of a mirror image")
        return [each and other_side(each) for each in known]
    if not lacking:
        return known
    if not keeps_columns(positions) and len(positions) > 1:
        raise MocapError("The points change places from frame to frame; mend the labels first (--relabel)")
    if any(known):
        raise MocapError(f"No marker is known to be on {' or '.join(lacking)}; {REMEDY}")
    raise MocapError(f"The markers' names are unknown, and they do not lie as on a standing body; {REMEDY}")


def _is_mirrored(landmarks: Sequence[Landmark | None], positions: Floats) -> bool:
    """Say whether a body fits the mirror image of the markers far better than the markers themselves."""
    positions = positions[:, [bool(landmark) for landmark in landmarks]]
    some = positions[(rows := calibration.varied_frames(positions))[evenly(len(rows), 6)]]
    known = list(filter(None, landmarks))
    plain, mirrored = (calibration.residual(calibration.start(known, each), each) for each in (some, some * (-1, 1, 1)))
    return mirrored < _FAR_BETTER * plain


def _bones(landmarks: Sequence[Landmark | None]) -> list[str]:
    return [landmark.bone for landmark in landmarks if landmark]


def _count_loose(landmarks: Sequence[Landmark | None], positions: Floats) -> int:
    """Return how many markers have no landmark, and move with fewer than two of those that have."""
    is_known = np.array([bool(landmark) for landmark in landmarks])
    return int(((looseness(*pair_distances(positions))[~is_known][:, is_known] < _ON_ONE_BONE).sum(axis=1) < 2).sum())


def _lacking(landmarks: Sequence[Landmark | None]) -> list[str]:
    """Return what it would take to tell how the pelvis is turned: its own markers, and the legs or the chest."""
    bones = _bones(landmarks)
    has_chest = sum(bone in ("Spine2", "LeftShoulder", "RightShoulder") for bone in bones) >= 2
    legs = [side for side in ("Left", "Right") if not has_chest and not {f"{side}UpLeg", f"{side}Leg"} & set(bones)]
    return ["the pelvis"] * (bones.count("Hips") < 2) + [f"the {side.lower()} leg" for side in legs]


def _face_the_same_way(found: Sequence[Landmark | None], named: Sequence[Landmark | None]) -> bool:
    """Say whether the markers were mostly found on the sides that their names give."""
    sides = [{a.bone[0], b.bone[0]} for a, b in zip(found, named, strict=True) if a and b]
    return sides.count({"L", "R"}) <= sides.count({"L"}) + sides.count({"R"})
