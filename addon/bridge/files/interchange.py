"""Reading .blend, FBX and glTF files, and writing .blend and USD files, through Blender's own operators."""

import errno
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import bpy
from bpy.types import Action, Context, Object
from mathutils import Matrix

from ...core.errors import MocapError, listed
from ...core.formats.export_plan import clip_name, distinct
from ...core.formats.files import replacing
from .. import compat
from ..fcurves import curves
from ..rig import reading
from ..scene import clock, objects
from ..takes import layers, parts, poses, rates, source_clips, switching, takes
from . import gltf_props

_READING_FPS = 60  # the first try for glTF; a file at any other rate is loaded twice
_FILM_FPS = 24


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


def add_character(context: Context, path: Path, warnings: list[str]) -> Object | None:
    """Import an FBX or glTF file into the open scene. Select its armature with the most bones, and return that."""
    if path.suffix.lower() not in (".fbx", ".glb", ".gltf") or not path.is_file():
        raise MocapError(f'"{path.name}" is no character file; choose a .glb, .gltf or .fbx file')
    scene, kind = context.scene, "fbx" if path.suffix.lower() == ".fbx" else "gltf"
    if kind not in dir(bpy.ops.import_scene):
        raise MocapError(f"Blender's {kind.upper()} importer is turned off; enable it in the add-on preferences")
    before, known = set(scene.objects), set(bpy.data.actions)
    rate, render = clock.fps(scene), (scene.render.fps, scene.render.fps_base)
    options = {"disable_bone_shape": True} if kind == "gltf" else {}
    objects.select_only(context, [])
    try:
        scene.render.fps_base = 1.0  # the glTF importer goes by the whole number
        with _noting_default_poses():
            getattr(bpy.ops.import_scene, kind)(filepath=str(path), **options)
        keyed = clock.fps(scene)  # the FBX importer sets the file's
    except RuntimeError as error:
        raise MocapError(f"{path.name}: Blender cannot read it: {_cause(str(error))}") from None
    finally:
        scene.render.fps, scene.render.fps_base = render
    added, shipped = [obj for obj in context.view_layer.objects if obj not in before], set(bpy.data.actions) - known
    # glTF has only seconds, and keys that are sparser than a film's frames do not show a rate.
    spacing = rates.keyed_rate(shipped, keyed) or 0
    own = keyed if kind == "fbx" else spacing if spacing >= _FILM_FPS else rate
    if {rates.adopt(action, keyed, own, rate, float(kind == "fbx")) for action in shipped} - {rate}:
        warnings.append(f"Its takes are at {own:.4g} fps; click one in the Takes panel to play it at that rate")
    for rig in (obj for obj in added if obj.pose):  # only their names say which actions play together
        for take in takes.takes_of(rig):
            parts.link(take, parts.actions_for(rig, take))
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
    if (rate := rates.keyed_rate(bpy.data.actions, _READING_FPS)) and rate != _READING_FPS:
        load(rate)


@contextmanager
def _noting_default_poses() -> Iterator[None]:
    """Give each take that the block imports the file's own pose, which shows wherever it has no keys."""
    known, defaults = set(bpy.data.objects), dict[Object, poses.Pose]()

    def note(*_: object) -> None:  # before the first animation is played over that pose
        for obj in bpy.data.objects:
            if obj.pose and obj not in known and obj not in defaults and compat.active_action(obj):
                defaults[obj] = poses.on_screen(obj)

    bpy.app.handlers.depsgraph_update_pre.append(note)
    try:
        yield
    finally:
        bpy.app.handlers.depsgraph_update_pre.remove(note)
    for armature, pose in defaults.items():
        for take in takes.takes_of(armature):
            poses.save(take, pose)


def animations(path: Path, name: str | None) -> dict[Object, dict[str, Action]]:
    """Return the takes of each armature in the open file, by their plain names. With a `name`, all others go."""
    rigs = [obj for obj in bpy.context.view_layer.objects if obj.pose and obj.data.bones]
    found = {rig: _plain_takes(rig, path.stem) for rig in sorted(rigs, key=lambda obj: -len(obj.data.bones))}
    names = [plain for own in found.values() for plain in own]
    if name:
        found = {rig: _named(own, name, rig) for rig, own in found.items()}
    if not any(found.values()):
        likeliest = sorted(names, key=lambda each: (name or "").casefold() not in each.casefold())
        has = f"it has {listed(likeliest)}" if names else "it has none"
        raise MocapError(f"{path.name} has no animation{f' called {name}' if name else ''}; {has}")
    found = {rig: own for rig, own in found.items() if own}
    for rig, own in found.items() if name else ():
        (chosen,) = own.values()
        switching.switch(rig, chosen)
    if name:
        for rig in found:
            drop_animation(rig, but=[take for own in found.values() for take in own.values()], keeps_pose=True)
    return found


def _plain_takes(armature: Object, stem: str) -> dict[str, Action]:
    own = [take for take in takes.takes_of(armature) if curves.key_range(armature, take)]
    own = [take for take in own if take != compat.active_action(armature) or not layers.base_take(armature)]
    own.sort(key=lambda take: take != compat.active_action(armature))
    return dict(zip(distinct(clip_name(take.name, armature.name, stem) for take in own), own, strict=True))


def _named(own: dict[str, Action], name: str, armature: Object) -> dict[str, Action]:
    def spellings(plain: str, full: str) -> tuple[str, ...]:
        return plain, full, full.rpartition("|")[2], full.removesuffix(f"_{armature.name}")

    named = [plain for plain, take in own.items() if name in spellings(plain, take.name)]
    named = named or [plain for plain in own if name.casefold() == plain.casefold()]
    return {plain: own[plain] for plain in named[:1]}


def drop_animation(armature: Object, but: Collection[Action | None] = (), *, keeps_pose: bool = False) -> None:
    """Remove the armature's NLA tracks, its pose, and all its actions except those in `but`."""
    if animation := armature.animation_data:
        for track in list(animation.nla_tracks):
            animation.nla_tracks.remove(track)
    bpy.data.batch_remove([action for action in source_clips.actions_for(armature) if action not in but])
    for bone in () if keeps_pose else armature.pose.bones:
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
