"""Which armature the user means: the one to work on, the characters in the scene, and the one that has the motion."""

from bpy.types import Context, Object

from .. import compat
from . import reading


def armature_behind(obj: Object | None) -> Object | None:
    """Return `obj` if it is an armature, and for a mesh the armature that deforms or carries it."""
    if obj is None or obj.type != "MESH":
        return obj if obj and obj.type == "ARMATURE" else None
    if deforming := obj.find_armature():
        return deforming
    while obj and obj.type != "ARMATURE":
        obj = obj.parent
    return obj


def active_rig(context: Context) -> Object:
    """Return the armature to work on, or None.

    That is the active object's, or else the one that is selected, as it is after importing some characters.
    """
    layer = context.view_layer
    rig = armature_behind(getattr(context, "active_object", layer.objects.active))
    if rig is None and context.mode == "OBJECT":
        selected = [obj for obj in layer.objects.selected if obj.type == "ARMATURE"]
        return selected[0] if len(selected) == 1 else None
    return rig if rig and rig.name in layer.objects else None


def path_follower(context: Context) -> Object:
    """Return what Follow Path moves, or None: the active object, or if that is the curve the other selected one.

    For a character's mesh, or the empty that its importer has made, that is its armature.
    """
    layer, rig = context.view_layer, active_rig(context)
    active = getattr(context, "active_object", layer.objects.active)
    others = [obj for obj in layer.objects.selected if obj != active and obj.type != "CURVE"]
    if active is None or active.type == "CURVE":
        return rig or (armature_behind(others[0]) or others[0] if others else None)
    if rig and (armature_behind(active) or not active.select_get() or rig in active.children_recursive):
        return rig
    return active


def characters(context: Context) -> dict[Object, list[Object]]:
    """Return each armature that has visible meshes, with those meshes."""
    found: dict[Object, list[Object]] = {}
    for obj in context.view_layer.objects:
        if (
            obj.type == "MESH"
            and (rig := armature_behind(obj))
            and obj.visible_get()
            and rig.name in context.view_layer.objects
        ):
            found.setdefault(rig, []).append(obj)
    return found


def usual_character(context: Context) -> Object | None:
    """Return the active armature if it has meshes, and else the only one that has."""
    rig, dressed = active_rig(context), characters(context)
    return rig if rig in dressed else next(iter(dressed)) if len(dressed) == 1 else None


def performers(context: Context, character: Object | None) -> list[Object]:
    """Return the armatures that could be the source for `character`."""
    return [obj for obj in context.scene.objects if obj.type == "ARMATURE" and obj != character and obj.data.bones]


def captures(context: Context, character: Object | None) -> list[Object]:
    """Return the `performers` that have motion."""
    return [obj for obj in performers(context, character) if compat.active_action(obj) or reading.playing_strips(obj)]


def usual_performer(context: Context, character: Object | None) -> Object | None:
    """Return the one other selected armature, or else the only one with motion, or the only bare one of those."""
    others = performers(context, character)
    selected = [obj for obj in context.view_layer.objects.selected if obj in others]
    moving = captures(context, character)
    dressed = characters(context) if len(moving) > 1 else {}
    choices = selected, moving, [obj for obj in moving if obj not in dressed]
    return next((each[0] for each in choices if len(each) == 1), None)
