"""What there is to say about an FBX or glTF file that has just been loaded."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ...core.formats.export_plan import clip_name
from .. import compat
from ..fcurves import curves
from ..rig import skins
from ..rig.armature import read_rig
from ..scene import clock
from ..takes import source_clips

_LEAST_METRES, _MOST_METRES = 0.05, 30.0  # from a mouse to a dragon


def extent(armature: Object) -> float:
    """Return the longest side of the box around the bones as they are posed, in metres."""
    heads = [armature.matrix_world @ bone.head for bone in armature.pose.bones]
    return float(np.ptp(heads, axis=0).max())


def size_warnings(armature: Object, flag: str) -> list[str]:
    metres = extent(armature)
    if not metres or _LEAST_METRES < metres < _MOST_METRES:
        return []
    factor = 10.0 ** round(np.log10(1.7 / metres))
    return [f"the skeleton is {metres:.3g} m across; if that is wrong, give {flag}, such as {flag} {factor:g}"]


def read(context: Context, armature: Object, path: Path) -> dict[str, Any]:
    """Return the facts that `info` gives for BVH too, and the file's clips and meshes."""
    rig, fps, clips = read_rig(armature), clock.fps(context.scene), {}
    for action in source_clips.actions_for(armature):
        ends = [end for curve in curves.curve_map(armature, action).values() for end in curve.range()]
        name, length = clip_name(action.name, armature.name, path.stem), max(ends) - min(ends)
        clips[action] = {"name": name, "frames": round(length) + 1, "duration": length / fps}
    active = clips.get(compat.active_action(armature)) or next(iter(clips.values()), {"frames": 0, "duration": 0.0})
    joints = zip(rig.skeleton.names, rig.skeleton.parents, strict=True)
    return {
        "joints": [{"name": name, "parent": parent, "channels": []} for name, parent in joints],
        "rotation_orders": Counter(mode.lower() if len(mode) > 3 else mode for mode in rig.modes),
        "frames": active["frames"],
        "fps": fps,
        "duration": active["duration"],
        "unit": "metres",
        "metres_per_unit": 1.0,
        "up": "Z",
        "calibration_frame": False,
        "size": extent(armature),
        "clips": list(clips.values()),
        "meshes": [obj.name for obj in skins.skins_of(armature, context.scene.objects)],
        "warnings": size_warnings(armature, "--model-scale"),
    }
