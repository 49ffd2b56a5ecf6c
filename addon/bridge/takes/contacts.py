"""Contacts as stepped curves on the foot bones, where the timeline shows them and the artist can move them."""

from functools import partial

import numpy as np
from bpy.types import Action, FCurve, Object

from ...core.edit.motion import Motion
from ...core.math.vec import Bools, Floats
from .. import compat
from ..fcurves import curves, keys
from ..rig.writing import CurveEdit
from ..stored import Record

PARTS = ("contact_heel", "contact_toe")  # custom properties: 1 while planted
_CONTACTS = Record("mocapsmith_contacts", 1)  # on the action


def stored_curves(armature: Object, action: Action | None = None) -> dict[tuple[str, int], FCurve]:
    """Return the contact curves, by bone and index into PARTS. On an override they outlast their properties."""
    if _CONTACTS.load(action or compat.active_action(armature)) is None:
        return {}
    found = curves.curve_map(armature, action)
    bones = armature.pose.bones.keys()
    paths = {(bone, i): curves.property_path(bone, part) for bone in bones for i, part in enumerate(PARTS)}
    return {key: found[path, 0] for key, path in paths.items() if (path, 0) in found}


def mark(action: Action) -> None:
    _CONTACTS.save(action, {})


def read(armature: Object, frames: Floats, action: Action | None = None) -> dict[str, Bools]:
    """Return the (frames, 2) contacts of each foot that has any keyed."""
    contacts: dict[str, Bools] = {}
    for (foot, part), curve in stored_curves(armature, action).items():
        planted = contacts.setdefault(foot, np.zeros((len(frames), len(PARTS)), bool))
        planted[:, part] = curves.sample(curve, frames) > 0.5
    return contacts


def changes(armature: Object, before: Motion, after: Motion) -> list[CurveEdit]:
    """Return the edits that key the contacts of `after`, where they are not those of `before`."""
    dropped = before.contacts.keys() - after.contacts.keys()
    edits = [CurveEdit(armature, curves.property_path(foot, part), 0, keys.clear) for foot in dropped for part in PARTS]
    for foot, planted in after.contacts.items():
        if after.sources is not None or not np.array_equal(planted, before.contacts.get(foot, ())):
            for part, states in zip(PARTS, planted.T, strict=True):
                key = partial(_key, armature, foot, part, after, states)
                edits.append(CurveEdit(armature, curves.property_path(foot, part), 0, key, "Contacts"))
    return edits


def _key(armature: Object, foot: str, part: str, motion: Motion, states: Bools, curve: FCurve) -> None:
    """Key `states` on the motion's frames. Unless the timing has changed, the curve stays as it is on all others."""
    armature.pose.bones[foot][part] = 0.0
    mark(armature.animation_data.action)
    frames, values = motion.frames, states * 1.0
    if motion.sources is None and curve.keyframe_points:
        times, end = curves.get_points(curve)[:, 0], (curves.key_range(armature) or frames)[-1]
        frames = np.union1d(times, np.append(frames, min(frames[-1] + 1, max(end, frames[-1]))))
        values, is_inside = curves.sample(curve, frames), (frames >= motion.start) & (frames < motion.frames[-1] + 1)
        values[is_inside] = states[(frames[is_inside] - motion.start).astype(int)]
    curves.fill_steps(curve, frames, values)


def planted_spans(armature: Object, end: float) -> dict[tuple[str, int], list[tuple[float, float]]]:
    """Return each contact as the frame on which it begins and the one on which it has ended."""
    spans = {}
    for key, curve in stored_curves(armature).items():
        points = curves.get_points(curve).tolist()
        following = [frame for frame, _ in points[1:]] + [end + 1]
        spans[key] = [(frame, until) for (frame, value), until in zip(points, following, strict=False) if value > 0.5]
    return spans
