"""The orders in which pose estimators and motion generators list their joints."""

import numpy as np

from ..math import vec
from ..math.vec import Floats


def _names(words: str) -> list[str]:
    """Return the names in `words`, where "*knee" stands for the left one and then the right."""
    return [
        name
        for word in words.split()
        for name in ([f"left_{word[1:]}", f"right_{word[1:]}"] if word[0] == "*" else [word])
    ]


SMPL = _names("pelvis *hip spine1 *knee spine2 *ankle spine3 *foot neck *collar head *shoulder *elbow *wrist")
_COCO = _names("nose *eye *ear *shoulder *elbow *wrist *hip *knee *ankle")
_OPENPOSE_ARMS = "nose neck right_shoulder right_elbow right_wrist left_shoulder left_elbow left_wrist"
_LEGS, _FACE = "right_hip right_knee right_ankle left_hip left_knee left_ankle", "right_eye left_eye right_ear left_ear"
_FEET = "left_big_toe left_small_toe left_heel right_big_toe right_small_toe right_heel"
_EYES = "left_eye_inner left_eye left_eye_outer right_eye_inner right_eye right_eye_outer"
_MEDIAPIPE = f"nose {_EYES} *ear mouth_left mouth_right *shoulder *elbow *wrist *pinky *index *thumb *hip *knee *ankle"
_H36M_ARMS = "left_shoulder left_elbow left_wrist right_shoulder right_elbow right_wrist"

ORDERS: dict[int, dict[str, list[str]]] = {  # by the number of joints; those after the named ones go unlabelled
    17: {"COCO": _COCO, "Human3.6M": _names(f"mid_hip {_LEGS} spine thorax nose head_top {_H36M_ARMS}")},
    18: {"OpenPose's COCO": _names(f"{_OPENPOSE_ARMS} {_LEGS} {_FACE}")},
    22: {"HumanML3D": SMPL},
    24: {"SMPL": SMPL + _names("*hand")},
    25: {
        "BODY_25": _names(f"{_OPENPOSE_ARMS} mid_hip {_LEGS} {_FACE} {_FEET}"),
        "BODY_25B": _COCO + _names(f"upper_neck head_top {_FEET}"),
    },
    26: {"Halpe": _COCO + _names("head_top neck mid_hip *big_toe *small_toe *heel")},
    33: {"MediaPipe": _names(f"{_MEDIAPIPE} *heel *foot_index")},
    45: {"SMPL": SMPL + _names("*hand")},
    52: {"SMPL-H": SMPL},
    55: {"SMPL-X": SMPL},
    133: {"COCO-WholeBody": _COCO + _names(_FEET)},
}
_BONES = (("hip", "knee"), ("knee", "ankle"), ("shoulder", "elbow"), ("elbow", "wrist"))
_UNSEEN = 0.3  # what a bone that is never seen counts against an order


def names_for(positions: Floats) -> tuple[str, list[str]]:
    """Return the order of (frames, joints, 3) `positions`, and a label for each. Both are empty for an unknown order.

    Of two orders with as many joints, the right one gives limbs that keep their length and match their twins.
    """
    count = positions.shape[1]

    def residual(names: list[str]) -> float:
        ends = [[names.index(f"{side}_{joint}") for joint in bone] for side in ("left", "right") for bone in _BONES]
        with np.errstate(all="ignore"):
            lengths = vec.norm(np.diff(positions[:, ends], axis=2)[:, :, 0])
            seen = [bone[np.isfinite(bone)] for bone in lengths.reshape(-1, len(_BONES)).T]
            return sum(float(bone.std() / bone.mean()) if bone.size else _UNSEEN for bone in seen)

    order, names = min(ORDERS.get(count, {"": []}).items(), key=lambda each: residual(each[1]) if each[1] else 0.0)
    return order, names + [""] * (count - len(names))
