"""Put the rotations of an AMASS or SMPL file on our own humanoid. No body model is needed."""

from pathlib import Path

import numpy as np

from ...anatomy.humanoid import HUMANOID, SIDES
from ...errors import MocapError
from ...markers.model import Model
from ...markers.names import recognise
from ...math import axes, quat, vec
from ...math.vec import Floats
from ...model import transfer
from ...model.clip import Clip
from ...model.kinematics import Pose, all_positions, forward, rest_pose
from ...model.markers import Markers, check_size, is_seen
from ...model.skeleton import EndSite, Skeleton
from . import read_markers
from .arrays import Arrays

_ORDER = "Hips *UpLeg Spine *Leg Spine1 *Foot Spine2 *ToeBase Neck *Shoulder Head *Arm *ForeArm *Hand"
_BODY = list(dict.fromkeys(name.replace("*", side) for name in _ORDER.split() for side in SIDES))
# SMPL's rotations are for a T-pose whose collarbones rise and whose knees are not locked. These offsets make ours so.
_OFFSETS = {
    "Shoulder": (0.07, 0.125, -0.005),
    "Arm": (0.11, 0.04, -0.015),
    "ForeArm": (0.265, 0.0, 0.0),
    "UpLeg": (0.07, -0.085, -0.01),
    "Leg": (0.025, -0.39, 0.0),
    "Foot": (-0.01, -0.415, -0.035),
    "ToeBase": (0.025, -0.055, 0.125),
}
_HIPS = (0.0, 0.97, 0.0)
# In SMPL's order: where each finger of the left hand begins, and the way from each of its joints to the next.
_FINGERS = {
    "Index": ((0.09, 0.0, 0.024), (0.027, 0.0, 0.0)),
    "Middle": ((0.094, 0.0, 0.002), (0.028, 0.0, 0.0)),
    "Pinky": ((0.078, -0.005, -0.04), (0.018, 0.0, -0.007)),
    "Ring": ((0.088, -0.002, -0.02), (0.025, 0.0, -0.003)),
    "Thumb": ((0.03, -0.015, 0.025), (0.022, -0.005, 0.016)),
}
_FIRST_FINGERS = {52: 22, 55: 25}  # by the number of joints, which is that of SMPL-H or of SMPL-X
_PARTS = (("root_orient", "pose_body"), ("global_orient", "body_pose"))  # the keys of files that have no "poses"
_PELVIS, _PELVIS_X = (0.0, -0.23, 0.025), (0.0, -0.35, 0.012)  # in metres from `trans`, for SMPL and for SMPL-X
_SCALES = (0.85, 1.15)  # of the humanoid; a body that would need another size to touch the floor is not on it


def has_rotations(arrays: Arrays) -> bool:
    return "poses" in arrays or any(all(key in arrays for key in keys) for keys in _PARTS)


def read_smpl(path: Path, arrays: Arrays, fps: float | None, warnings: list[str]) -> tuple[Skeleton, Clip, str]:
    """Return the skeleton, the clip and the up axis, in metres and the file's axes."""
    vectors = _rotation_vectors(arrays)
    frames, count = vectors.shape[:2]
    travel = next((arrays.numbers(key) for key in ("trans", "transl") if key in arrays), np.zeros((frames, 3)))
    if travel.size != 3 * frames or not (np.abs(travel).max() < 1e6 > np.abs(vectors).max()):
        raise MocapError("its travel and its rotations differ in length, or have values that are not numbers")
    if not (fps := fps or arrays.rate()):
        warnings.append("it gives no frame rate, so 30 fps was guessed")
    skeleton = _skeleton(has_fingers=count in _FIRST_FINGERS)
    order = [_BODY.index(name) for name in HUMANOID.names]
    order += range(first := _FIRST_FINGERS.get(count, 0), first + len(skeleton) - len(HUMANOID))
    clip = Clip(fps or 30.0, quat.continuous(quat.exp(vectors[:, order])), vec.tiled(skeleton.offsets, frames))
    clip.translations[:, 0] = 0.0
    pose, travel = forward(skeleton, clip), travel.reshape(-1, 3)
    is_amass = any(key.startswith("mocap_frame") for key in arrays)
    up = "Z" if is_amass else axes.nearest(pose.positions[:, HUMANOID.index("Neck")].mean(axis=0))
    is_x = count == 55 or "pose_jaw" in arrays or "jaw_pose" in arrays
    pelvis = travel + (_PELVIS_X if is_x else _PELVIS)
    scale = _scale_to_floor(skeleton, pose, pelvis, axes.vector(up))
    if not travel.any():
        warnings.append("it has no travel, so the figure stays on the spot with its lowest point on the floor")
        scale, pelvis = 1.0, np.outer(_pelvis_heights(skeleton, pose, axes.vector(up)), axes.vector(up))
    elif "marker_data" in arrays and "marker_labels" in arrays:
        scale, pelvis = _on_markers(read_markers(path, scale=1.0), pose, travel) or (scale, pelvis)
    skeleton, clip = skeleton.scaled(scale), clip.scaled(scale)
    # At rest SMPL has Y up, whatever its motion has, so only the rest pose is turned.
    turn = axes.from_y_up(up)
    clip.rotations[:, 0] = quat.relative(turn, clip.rotations[:, 0])
    clip.translations[:, 0] = quat.rotate(quat.inverse(turn), pelvis)
    return *transfer.to_world_aligned(skeleton, clip, turn), up


def _rotation_vectors(arrays: Arrays) -> Floats:
    keys = ("poses",) if "poses" in arrays else next(keys for keys in _PARTS if all(key in arrays for key in keys))
    parts = [np.atleast_2d(arrays.numbers(key)) for key in keys]
    if any(len(part) != len(parts[0]) or not part.size for part in parts):
        raise MocapError("its rotations have no frames, or differ in length")
    values = np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)
    if values.shape[1] not in (66, 72, 156, 165):
        raise MocapError(f"it has {values.shape[1]} values for each frame; SMPL has 72, SMPL-H 156 and SMPL-X 165")
    check_size(len(values), values.shape[1] // 3)
    return values.reshape(len(values), -1, 3)


def _skeleton(*, has_fingers: bool) -> Skeleton:
    names, parents, offsets = list(HUMANOID.names), list(HUMANOID.parents), list(HUMANOID.offsets)
    ends = [site for site in HUMANOID.end_sites if not (has_fingers and names[site.joint].endswith("Hand"))]
    offsets[0] = np.array(_HIPS)
    for side, sense in SIDES.items():
        for part, offset in _OFFSETS.items():
            offsets[names.index(side + part)] = np.multiply(offset, (sense, 1, 1))
        for finger, (start, step) in _FINGERS.items() if has_fingers else ():
            for number in (1, 2, 3):
                parents.append(names.index(f"{side}Hand") if number == 1 else len(names) - 1)
                names.append(f"{side}Hand{finger}{number}")
                offsets.append(np.multiply(start if number == 1 else step, (sense, 1, 1)))
            ends.append(EndSite(len(names) - 1, tuple(offsets[-1])))
    return Skeleton.from_offsets(names, parents, np.array(offsets), ends)


def _pelvis_heights(skeleton: Skeleton, pose: Pose, up: Floats) -> Floats:
    """Return how high the pelvis is on each frame if the lowest point of the body touches the floor."""
    toes = rest_pose(skeleton).positions[0, HUMANOID.index("LeftToeBase"), 1]
    return toes - (all_positions(skeleton, pose) @ up).min(axis=1)


def _scale_to_floor(skeleton: Skeleton, pose: Pose, pelvis: Floats, up: Floats) -> float:
    """Return the size at which the lowest point of the body is usually on the floor."""
    scale = float(np.quantile(pelvis @ up / _pelvis_heights(skeleton, pose, up), 0.25))
    return scale if _SCALES[0] < scale < _SCALES[1] else 1.0


def _on_markers(markers: Markers, pose: Pose, travel: Floats) -> tuple[float, Floats] | None:
    """Return the size, and the path of the pelvis, that put the body among the markers that it was solved from."""
    known = {column: each for column, each in enumerate(recognise(markers.labels)) if each}
    if len(known) < 12 or markers.frame_count != len(travel):
        return None
    model = Model.of(list(known.values()), 1.0)
    own = pose.positions[:, model.anchors] + quat.rotate(pose.rotations[:, model.bones], model.points)
    theirs = markers.positions[:, list(known)] - travel[:, None]
    seen = is_seen(theirs)
    weights = np.broadcast_to(1 / (model.spreads**2).sum(axis=1), seen.shape)[seen]
    if not weights.size:
        return None
    centre, their_centre = (np.average(each[seen], axis=0, weights=weights) for each in (own, theirs))
    scale = float(
        weights @ vec.dot(own[seen] - centre, theirs[seen]) / (weights @ vec.dot(own[seen] - centre, own[seen]))
    )
    return (scale, travel + their_centre - scale * centre) if 0.5 < scale < 1.5 else None
