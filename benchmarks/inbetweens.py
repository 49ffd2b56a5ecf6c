"""Learned inbetweens against slerp, on takes that are held out of the library, and on a dance."""

import time
from pathlib import Path

import bpy
import numpy as np
from harness import SHARED, empty_scene, played, print_table, quiet
from inbetween_measures import error, skate
from paths import LOCOMOTION

from mocapsmith.bridge import compat
from mocapsmith.bridge.commit import learning
from mocapsmith.bridge.fcurves import curves

_LENGTHS, _EVERY = (15, 30, 45), 40  # frames: of a gap, and from one to the next
_FOLDS = 5
_FEET = [[f"{side}Foot", f"{side}ToeBase"] for side in ("Left", "Right")]
ops = bpy.ops.mocapsmith


def _filled(take: bpy.types.Action, first: int, last: int, method: str, margin: int) -> np.ndarray:
    """Fill a gap in a copy of the take that has nothing but its two ends, and `margin` frames beyond each."""
    rig = bpy.context.active_object
    compat.assign_action(rig, copy := take.copy())
    kept = np.r_[first - margin : first + 1, last : last + margin + 1].astype(float)
    for curve in compat.fcurves(rig):
        curves.fill(curve, kept, curves.sample(curve, kept))
    ops.interpolate_poses(method=method, frame_start=first, frame_end=last)
    joints = played(first, last)
    bpy.data.batch_remove([copy, copy["mocapsmith_original"]])
    return joints


def _sums(take: bpy.types.Action, length: int, margin: int) -> np.ndarray:
    """Return the summed errors of learning and of slerp, and the skate of learning and of the capture."""
    rig, last = bpy.context.active_object, int(take.frame_range[1])
    compat.assign_action(rig, take)
    whole, feet, sums = played(1, last), [[rig.pose.bones.find(name) for name in foot] for foot in _FEET], np.zeros(4)
    standing = np.percentile(whole[:, feet, 2], 10, axis=(0, 1))
    for first in range(5, last - length - 3, _EVERY):
        learnt, slerped = (_filled(take, first, first + length, method, margin) for method in ("LEARNED", "SLERP"))
        own = whole[first - 1 : first + length]
        sums += error(learnt, own), error(slerped, own), skate(learnt[:, feet], standing), skate(own[:, feet], standing)
    return sums


def _load(paths: list[Path]) -> list[bpy.types.Action]:
    empty_scene()
    for index, path in enumerate(paths):
        ops.import_bvh(filepath=str(path), target="ACTIVE" if index else "ARMATURE")
    return [bpy.data.actions[path.stem] for path in paths]


def main() -> None:
    cases = [(length, margin) for margin in (2, 0) for length in _LENGTHS]
    held_out, dance = np.zeros((len(cases), 4)), np.zeros((len(cases), 4))
    with quiet():
        takes = _load(LOCOMOTION)
        for fold in range(_FOLDS):
            for index, take in enumerate(takes):
                take.mocapsmith_library = index % _FOLDS != fold
            for take in takes[fold::_FOLDS]:
                held_out += [_sums(take, *case) for case in cases]
        for take in takes:
            take.mocapsmith_library = True
        compat.assign_action(bpy.context.active_object, takes[0])
        ops.retarget_files(filepath=str(SHARED / "mocap" / "cmu__05_20_dance.bvh"))
        (dancing := compat.active_action(bpy.context.active_object)).mocapsmith_library = False
        dance += [_sums(dancing, *case) for case in cases]
        learning.forget()
        start = time.perf_counter()
        _filled(takes[0], 5, 50, "LEARNED", 2)
        first = time.perf_counter() - start
    rows = [
        [
            length,
            "Velocities" if margin else "Two bare poses",
            f"{a[0] / a[1]:.2f}",
            f"{a[2] / a[3]:.2f}",
            f"{b[0] / b[1]:.2f}",
        ]
        for (length, margin), a, b in zip(cases, held_out, dance, strict=True)
    ]
    print_table(["Frames", "Known", "Error, of slerp's", "Skate, of the capture's", "Error on a dance"], rows)
    print(f"Learning from 38 takes and filling the first gap takes {first:.1f} s.\n")
