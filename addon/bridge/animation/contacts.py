"""Contacts as stepped curves on the foot bones, where the timeline shows them and the artist can move them."""

from collections.abc import Sequence

import numpy as np
from bpy.types import FCurve, Object

from ...core.anatomy.feet import Foot
from ...core.math.vec import Bools, Floats
from .. import compat
from ..rig.armature import Rig
from ..stored import Record
from . import curves

PARTS = ("contact_heel", "contact_toe")  # custom properties: 1 while planted
_CONTACTS = Record("mocapsmith_contacts", 1)  # on the action


def stored_curves(armature: Object) -> dict[tuple[str, int], FCurve]:
    """By bone and index into PARTS."""
    if _CONTACTS.load(compat.active_action(armature)) is None:
        return {}
    found = curves.curve_map(armature)
    paths = {
        (bone.name, index): curves.property_path(bone.name, part)
        for bone in armature.pose.bones
        for index, part in enumerate(PARTS)
        if part in bone
    }
    return {key: found[path, 0] for key, path in paths.items() if (path, 0) in found}


def load(rig: Rig, feet: Sequence[Foot], frames: Floats) -> Bools | None:
    """(frames, feet, 2), or None if the action has none."""
    if not (stored := stored_curves(rig.object)):
        return None
    contacts = np.zeros((len(frames), len(feet), len(PARTS)), bool)
    for index, foot in enumerate(feet):
        for part in range(len(PARTS)):
            if curve := stored.get((foot.name, part)):
                contacts[:, index, part] = curves.sample(curve, frames) > 0.5
    return contacts


def save(rig: Rig, feet: Sequence[Foot], frames: Floats, contacts: Bools) -> None:
    armature, found = rig.object, curves.curve_map(rig.object)
    for index, foot in enumerate(feet):
        name = foot.name
        for part, states in zip(PARTS, contacts[:, index].T, strict=True):
            armature.pose.bones[name][part] = 0.0
            curve = found.get((curves.property_path(name, part), 0)) or compat.new_fcurve(
                armature, curves.property_path(name, part), 0, "Contacts"
            )
            curves.fill_steps(curve, frames, states.astype(float))
    _CONTACTS.save(armature.animation_data.action, {})
    armature.animation_data.action.update_tag()


def discard(armature: Object) -> None:
    """For edits after which the stored contacts would be wrong."""
    if stored := stored_curves(armature):
        for curve in stored.values():
            compat.remove_fcurve(armature, curve)
        _CONTACTS.clear(armature.animation_data.action)


def planted_spans(armature: Object, end: float) -> dict[tuple[str, int], list[tuple[float, float]]]:
    """From the frame on which each contact begins to the one on which it has ended."""
    spans = {}
    for key, curve in stored_curves(armature).items():
        points = curves.get_points(curve).tolist()
        following = [frame for frame, _ in points[1:]] + [end + 1]
        spans[key] = [(frame, until) for (frame, value), until in zip(points, following, strict=False) if value > 0.5]
    return spans
