"""Reading and writing .blend, FBX, glTF and USD files, through Blender's own operators."""

from pathlib import Path

import bpy
import numpy as np
from bpy.types import Action, Context, Object
from mathutils import Matrix

from ...core.errors import MocapError, listed
from ...core.formats.files import replacing
from .. import compat
from ..animation import curves, reading, source_clips
from ..scene import clock, objects
from . import gltf_props

_READING_FPS = 60  # the first try for glTF; a file at any other rate is loaded twice
_LEAST_FPS, _MOST_FPS = 10, 1000  # beyond these, the keys' spacing comes from sparse keys or steps and is no rate
_LEAST_SLIDE = 1e-3  # of the parent's length; less is rounding, and not worth other bone axes


def empty_file() -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def remove_captures() -> None:
    """Empty a file that only BVH import has touched, much faster than `empty_file` does."""
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.armatures, *bpy.data.actions])
    current = bpy.context.scene
    current.frame_start, current.frame_end, current.frame_current = 1, 250, 1
    clock.set_fps(current, 24)


def load_rig(path: Path) -> Object:
    """Replace the open file by a .blend, FBX or glTF file, and return its armature with the most bones."""
    suffix = path.suffix.lower()
    try:
        if suffix == ".blend":
            bpy.ops.wm.open_mainfile(filepath=str(path), load_ui=False, use_scripts=False)
        elif suffix == ".fbx":
            empty_file()
            bpy.ops.import_scene.fbx(filepath=str(path))
        else:
            _load_gltf(path)
    except RuntimeError as error:
        cause = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Location")][-1]
        raise MocapError(f"{path.name}: Blender cannot read it: {cause.removeprefix('Error: ')}") from None
    armatures = [obj for obj in bpy.context.view_layer.objects if obj.type == "ARMATURE" and obj.data.bones]
    if not armatures:
        raise MocapError(f"{path.name} has no armature")
    # A Rigify file also has the metarig, which is the smaller.
    armature = max(armatures, key=lambda obj: len(obj.data.bones))
    objects.select_only(bpy.context, [armature])
    return armature


def _load_gltf(path: Path) -> None:
    """Load a glTF file at the rate that the spacing of its keys shows, since it stores only seconds."""

    def load(fps: float) -> None:
        empty_file()
        clock.set_fps(bpy.context.scene, fps)
        bpy.ops.import_scene.gltf(filepath=str(path), disable_bone_shape=True)
        gltf_props.put_back(bpy.context.scene)
        # The importer multiplies by the whole-number rate alone.
        bpy.context.scene.render.fps_base = 1.0

    load(_READING_FPS)
    found = [curve for obj in bpy.context.scene.objects for curve in compat.fcurves(obj)]
    densest = max(found, key=lambda curve: len(curve.keyframe_points), default=None)
    if densest and len(densest.keyframe_points) > 2:
        rate = round(_READING_FPS / float(np.median(np.diff(curves.get_points(densest)[:, 0]))))
        if rate != _READING_FPS and _LEAST_FPS <= rate <= _MOST_FPS:
            load(rate)


def choose_action(armature: Object, name: str | None, source: str) -> list[str]:
    """Keep only the named action, or else the active one, and return warnings."""
    actions = list(source_clips.actions_for(armature))
    suffix = f"_{armature.name}"
    named = [act for act in actions if name in (act.name, act.name.rpartition("|")[2], act.name.removesuffix(suffix))]
    if not actions or (name and not named):
        has = f"it has {listed([action.name for action in actions])}" if actions else "it has none"
        raise MocapError(f"{source} has no animation{f' called {name}' if name else ''}; {has}")
    chosen = named[0] if name else compat.active_action(armature) or actions[0]
    drop_animation(armature, but=chosen)
    compat.assign_action(armature, chosen)
    warning = f'only "{chosen.name}" of {len(actions)} actions was converted; choose with --action'
    return [warning] if len(actions) > 1 and not name else []


def drop_animation(armature: Object, but: Action | None = None) -> None:
    """Remove the armature's NLA tracks, its pose, and all its actions except `but`."""
    if animation := armature.animation_data:
        for track in list(animation.nla_tracks):
            animation.nla_tracks.remove(track)
    bpy.data.batch_remove([action for action in source_clips.actions_for(armature) if action != but])
    for bone in armature.pose.bones:
        bone.matrix_basis = Matrix()


def save(context: Context, armature: Object, path: Path, *, all_actions: bool = False) -> None:
    """Write a .blend, .fbx, .glb or .usd file, with the scene's range set to the clip's."""
    is_animated = curves.key_range(armature) is not None
    first, last = reading.clip_range(armature) if is_animated else (1, 1)
    context.scene.frame_end, context.scene.frame_start = last, first
    context.scene.frame_set(first)
    with replacing(path) as temporary:
        temporary.touch()
        try:
            result = _WRITERS[path.suffix](str(temporary), is_animated, all_actions)
        except RuntimeError as error:
            raise MocapError(f"Blender could not write {path.name}: {str(error).strip().splitlines()[-1]}") from None
        if result != {"FINISHED"} or not temporary.stat().st_size:
            raise MocapError(f"Blender could not write {path.name}")


def _write_blend(path: str, is_animated: bool, all_actions: bool) -> set[str]:
    Path(path).unlink()  # or Blender would keep it as a .blend1
    return bpy.ops.wm.save_as_mainfile(filepath=path, copy=True, compress=False)


def _write_fbx(path: str, is_animated: bool, all_actions: bool) -> set[str]:
    # By default the writer bakes the clip twice, adds leaf bones, and drops keys within a tolerance that shows.
    return bpy.ops.export_scene.fbx(
        filepath=path,
        object_types={"ARMATURE", "MESH", "EMPTY"},
        add_leaf_bones=False,
        **({"primary_bone_axis": "X", "secondary_bone_axis": "Y"} if _has_sliding_bone_ahead() else {}),
        bake_anim=is_animated,
        bake_anim_use_nla_strips=False,
        bake_anim_use_all_actions=all_actions,
        bake_anim_simplify_factor=0.0,
        path_mode="COPY",
        embed_textures=True,
    )


def _has_sliding_bone_ahead() -> bool:
    """Return whether a bare skeleton has a sliding bone straight ahead of its parent.

    Blender's FBX reader connects such a bone, which stops it sliding, unless the file's bones point along another
    axis. A character keeps its axes regardless, since engines match its animations by them.
    """
    everything = bpy.context.scene.objects
    if any(obj.type == "MESH" for obj in everything):
        return False
    for armature in (obj for obj in everything if obj.pose):
        found = curves.curve_map(armature)
        for bone in armature.data.bones:
            if bone.parent and bone.head.xz.length < (least := _LEAST_SLIDE * bone.parent.length):
                slides = [found.get((curves.bone_path(bone.name, "location"), axis)) for axis in range(3)]
                if any(curve and np.abs(curves.get_points(curve)[:, 1]).max(initial=0) > least for curve in slides):
                    return True
    return False


def _write_glb(path: str, is_animated: bool, all_actions: bool) -> set[str]:
    # Keys can go out as they are, which is much faster than sampling, unless constraints or Euler angles intervene.
    bones = [bone for obj in bpy.context.scene.objects if obj.pose for bone in obj.pose.bones]
    needs_sampling = any(bone.constraints or bone.rotation_mode != "QUATERNION" for bone in bones)
    with gltf_props.scale_on_parents(bpy.context.scene):
        return bpy.ops.export_scene.gltf(
            filepath=path,
            export_format="GLB",
            export_force_sampling=needs_sampling,
            export_anim_slide_to_zero=True,
            export_animations=is_animated,
        )


def _write_usd(path: str, is_animated: bool, all_actions: bool) -> set[str]:
    if not bpy.app.build_options.usd:
        raise MocapError("This Blender was built without USD; use one from blender.org, or another format")
    return bpy.ops.wm.usd_export(filepath=path, export_animation=is_animated, export_armatures=True)


_WRITERS = {".blend": _write_blend, ".fbx": _write_fbx, ".glb": _write_glb, ".usd": _write_usd}
