"""Our own humanoid, which markers are solved to: a T-pose of 1.75 m that faces +Z, with Y up and its left on +X."""

import numpy as np

from ..model.skeleton import EndSite, Skeleton

SIDES = {"Left": 1.0, "Right": -1.0}

# Each joint's parent and its place in metres. A name with a star stands for the left one and its mirror image.
_JOINTS = {
    "Hips": ("", (0.0, 0.995, 0.0)),
    "Spine": ("Hips", (0.0, 1.09, -0.02)),
    "Spine1": ("Spine", (0.0, 1.2, -0.02)),
    "Spine2": ("Spine1", (0.0, 1.3, -0.02)),
    "Neck": ("Spine2", (0.0, 1.49, -0.025)),
    "Head": ("Neck", (0.0, 1.59, 0.0)),
    "*Shoulder": ("Spine2", (0.035, 1.43, 0.0)),
    "*Arm": ("*Shoulder", (0.175, 1.42, -0.01)),
    "*ForeArm": ("*Arm", (0.46, 1.42, -0.01)),
    "*Hand": ("*ForeArm", (0.715, 1.42, -0.01)),
    "*UpLeg": ("Hips", (0.088, 0.915, 0.0)),
    "*Leg": ("*UpLeg", (0.088, 0.495, 0.0)),
    "*Foot": ("*Leg", (0.088, 0.08, 0.0)),
    "*ToeBase": ("*Foot", (0.088, 0.025, 0.135)),
}
_ENDS = {"Head": (0.0, 0.16, 0.0), "*Hand": (0.17, 0.0, 0.0), "*ToeBase": (0.0, 0.0, 0.065)}


def _build() -> Skeleton:
    order = [("", name) for name in _JOINTS if name[0] != "*"]
    for limb in (list(_JOINTS)[6:10], list(_JOINTS)[10:]):
        order += [(side, name) for side in SIDES for name in limb]
    names = [name.replace("*", side) for side, name in order]
    parents = [names.index(above) if (above := _JOINTS[name][0].replace("*", side)) else -1 for side, name in order]
    mirrors = np.array([(SIDES.get(side, 1.0), 1.0, 1.0) for side, _ in order])
    heads = mirrors * [_JOINTS[name][1] for _, name in order]
    ends = [EndSite(at, tuple(mirrors[at] * _ENDS[name])) for at, (_, name) in enumerate(order) if name in _ENDS]
    return Skeleton.from_offsets(names, parents, heads - np.vstack([heads, np.zeros(3)])[parents], ends)


HUMANOID = _build()
