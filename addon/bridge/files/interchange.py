"""Reading .blend, FBX and glTF files, and writing .blend and USD files, through Blender's own operators."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Action, Context, Object
from mathutils import Matrix

from ...core.errors import MocapError, listed
from ...core.formats.export_plan import clip_name
from ...core.formats.files import replacing
from .. import compat
from ..fcurves import curves
from ..rig import reading
from ..scene import clock, objects
from ..takes import source_clips, takes
from . import gltf_props

_READING_FPS = 60  # the first try for glTF; a file at any other rate is loaded twice
_LEAST_FPS, _MOST_FPS = 10, 1000  # beyond these, the keys' spacing comes from sparse keys or steps and is no rate

_default_poses: dict[int, clock.PoseSnapshot] = {}  # of the glTF file that is open, by armature


def empty_file() -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def remove_captures() -> None:
    """Empty a file that only BVH import has touched, much faster than `empty_file` does."""
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.armatures, *bpy.data.actions])
    current = bpy.context.scene
    current.frame_start, current.frame_end, current.frame_current = 1, 250, 1
    clock.set_fps(current, 24)


def load_rig(path: Path, scale: float = 1.0) -> Object:
    """Replace the open file by a .blend, FBX or glTF file, and return its armature with the most bones.

    `scale` resizes an FBX or glTF file.
    """
    suffix = path.suffix.lower()
    try:
        if suffix == ".blend":
            bpy.ops.wm.open_mainfile(filepath=str(path), load_ui=False, use_scripts=False)
        elif suffix == ".fbx":
            empty_file()
            bpy.ops.import_scene.fbx(filepath=str(path), global_scale=scale)
        else:
            _load_gltf(path, scale)
    except RuntimeError as error:
        if "MemoryError" in str(error):
            raise MemoryError from None
        raise MocapError(f"{path.name}: Blender cannot read it: {_cause(str(error))}") from None
    armatures = [obj for obj in bpy.context.view_layer.objects if obj.type == "ARMATURE" and obj.data.bones]
    if not armatures:
        raise MocapError(f"{path.name} has no armature")
    # A Rigify file also has the metarig, which is the smaller.
    armature = max(armatures, key=lambda obj: len(obj.data.bones))
    objects.select_only(bpy.context, [armature])
    return armature


def add_character(context: Context, path: Path) -> Object | None:
    """Import an FBX or glTF file into the open scene. Select its armature with the most bones, and return that."""
    if path.suffix.lower() not in (".fbx", ".glb", ".gltf") or not path.is_file():
        raise MocapError(f'"{path.name}" is no character file; choose a .glb, .gltf or .fbx file')
    scene, kind = context.scene, "fbx" if path.suffix.lower() == ".fbx" else "gltf"
    if kind not in dir(bpy.ops.import_scene):
        raise MocapError(f"Blender's {kind.upper()} importer is turned off; enable it in the add-on preferences")
    before, rate = set(scene.objects), clock.fps(scene) if clock.has_animation(scene) else None
    options = {"disable_bone_shape": True} if kind == "gltf" else {}
    objects.select_only(context, [])
    try:
        getattr(bpy.ops.import_scene, kind)(filepath=str(path), **options)
    except RuntimeError as error:
        raise MocapError(f"{path.name}: Blender cannot read it: {_cause(str(error))}") from None
    finally:
        if rate:  # the FBX importer sets the file's rate, at which a capture would play too fast or too slowly
            clock.set_fps(scene, rate)
    added = [obj for obj in context.view_layer.objects if obj not in before]
    if kind == "gltf":
        gltf_props.restore_bone_lengths(context, added)
    if armature := max((obj for obj in added if obj.pose), key=lambda obj: len(obj.data.bones), default=None):
        objects.select_only(context, [armature])
    return armature


def _load_gltf(path: Path, scale: float) -> None:
    """Load a glTF file at the rate that the spacing of its keys shows, since it stores only seconds."""

    def load(fps: float) -> None:
        empty_file()
        clock.set_fps(bpy.context.scene, fps)
        # The importer has no scale of its own, but converts to the scene's unit.
        with clock.overriding(bpy.context.scene.unit_settings, scale_length=1 / scale), _noting_default_poses():
            bpy.ops.import_scene.gltf(filepath=str(path), disable_bone_shape=True)
        gltf_props.put_back(bpy.context.scene.objects)
        # The importer multiplies by the whole-number rate alone.
        bpy.context.scene.render.fps_base = 1.0

    load(_READING_FPS)
    found = [curve for obj in bpy.context.scene.objects for curve in compat.fcurves(obj)]
    densest = max(found, key=lambda curve: len(curve.keyframe_points), default=None)
    if densest and len(densest.keyframe_points) > 2:
        rate = round(_READING_FPS / float(np.median(np.diff(curves.get_points(densest)[:, 0]))))
        if rate != _READING_FPS and _LEAST_FPS <= rate <= _MOST_FPS:
            load(rate)


@contextmanager
def _noting_default_poses() -> Iterator[None]:
    """Note the pose that a glTF file gives its nodes, before the first of its animations is played over that."""

    def note(*_: object) -> None:
        for obj in bpy.data.objects:
            if obj.pose and compat.active_action(obj) and obj.session_uid not in _default_poses:
                _default_poses[obj.session_uid] = clock.PoseSnapshot(obj)

    _default_poses.clear()
    bpy.app.handlers.depsgraph_update_pre.append(note)
    try:
        yield
    finally:
        bpy.app.handlers.depsgraph_update_pre.remove(note)


def choose_action(armature: Object, name: str | None, source: str) -> list[str]:
    """Keep only the named action, or else the active one, under its plain name. Return warnings."""
    actions = list(source_clips.actions_for(armature))
    plain = {action: clip_name(action.name, armature.name, Path(source).stem) for action in actions}
    suffix = f"_{armature.name}"
    named = [
        act
        for act in actions
        if name in (act.name, plain[act], act.name.rpartition("|")[2], act.name.removesuffix(suffix))
    ]
    named = named or [action for action in actions if name and name.casefold() == plain[action].casefold()]
    if not actions or (name and not named):
        likeliest = sorted(plain.values(), key=lambda each: (name or "").casefold() not in each.casefold())
        has = f"it has {listed(likeliest)}" if actions else "it has none"
        raise MocapError(f"{source} has no animation{f' called {name}' if name else ''}; {has}")
    chosen = named[0] if name else compat.active_action(armature) or actions[0]
    takes.switch(armature, chosen)
    pose = _default_poses.get(armature.session_uid) or clock.PoseSnapshot(armature)
    drop_animation(armature, but=chosen)
    pose.restore(armature)  # a channel that the clip does not key has the file's value, which need not be at rest
    chosen.name = plain[chosen]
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


def save(context: Context, armature: Object, path: Path) -> None:
    """Write the whole scene as a .blend or .usd file, with its range set to the clip's."""
    is_animated = curves.key_range(armature) is not None
    first, last = reading.clip_range(armature) if is_animated else (1, 1)
    context.scene.frame_end, context.scene.frame_start = last, first
    context.scene.frame_set(first)
    with replacing(path) as temporary:
        run_writer(temporary, path.name, _write_blend if path.suffix == ".blend" else partial(_write_usd, is_animated))


def run_writer(temporary: Path, name: str, write: Callable[[str], set[str]]) -> None:
    """Have one of Blender's writers fill the file that is to be called `name`, and put its failure in plain words."""
    temporary.touch()
    try:
        result = write(str(temporary))
    except RuntimeError as error:
        raise _write_error(name, str(error)) from None
    if result != {"FINISHED"} or not temporary.stat().st_size:
        raise MocapError(f"Blender could not write {name}")


def _write_error(name: str, text: str) -> Exception:
    if os.strerror(errno.ENOSPC) in text:
        return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    return MemoryError() if "MemoryError" in text else MocapError(f"Blender could not write {name}: {_cause(text)}")


def _cause(text: str) -> str:
    """Return the line of an operator's error that says what went wrong."""
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("Location")]
    return lines[-1].removeprefix("Error: ")


def _write_blend(path: str) -> set[str]:
    Path(path).unlink()  # or Blender would keep it as a .blend1
    return bpy.ops.wm.save_as_mainfile(filepath=path, copy=True, compress=False)


def _write_usd(is_animated: bool, path: str) -> set[str]:
    if not bpy.app.build_options.usd:
        raise MocapError("This Blender was built without USD; use one from blender.org, or another format")
    return bpy.ops.wm.usd_export(filepath=path, export_animation=is_animated, export_armatures=True)
