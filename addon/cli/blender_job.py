"""The part of a conversion that needs Blender: other formats, characters, sparse keys and previews."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Object

from ..bridge import compat
from ..bridge.animation import baking, originals, reading, retargeting, source_clips, travel
from ..bridge.animation.host import SceneHost
from ..bridge.animation.source_clips import SourceClip
from ..bridge.files import bvh_export, bvh_import, interchange
from ..bridge.rig.armature import read_rig
from ..bridge.rig.characters import Character
from ..bridge.scene import clock, objects, preview, terrain
from ..core.anatomy.figure import METRES_PER_UNIT
from ..core.errors import MocapError
from ..core.model.frames import frames_over
from ..core.retarget import load_map
from ..core.tools.retarget import RetargetOptions
from ..core.tools.steps import Step, run_step
from . import captures
from .settings import Settings


class BlenderJobs:
    def __init__(self) -> None:
        self._character: tuple[Path, Character] | None = None  # the open file, with nothing of any job in it
        self._has_only_captures = False

    def convert(self, inputs: list[Path], output: Path, settings: Settings) -> dict[str, Any]:
        warnings: list[str] = []
        failed: dict[str, str] = {}
        is_plain = inputs[0].suffix.lower() == ".bvh" and settings.to in ("blend", "fbx", "glb")
        if settings.single or any(step.name == "retarget" for step in settings.steps):
            self._has_only_captures = False
            with self._retargeted(inputs, settings, warnings, failed) as armature:
                _write(armature, output, settings)
        else:
            armature = self._open(inputs[0], settings, settings.run_steps, warnings)
            _write(armature, output, settings)
            self._has_only_captures = is_plain
        return {"warnings": warnings, "failed": failed}

    def _open(self, path: Path, settings: Settings, steps: list[Step], warnings: list[str]) -> Object:
        """Make a scene with nothing but this clip, run `steps` on it, and return its armature."""
        is_quick, self._has_only_captures, self._character = self._has_only_captures, False, None
        if path.suffix.lower() != ".bvh":
            armature = interchange.load_rig(path)
            warnings += interchange.choose_action(armature, settings.action, path.name)
            warnings += _run_steps(armature, steps)
            return armature
        early, late = settings.split(steps)
        loaded = captures.load(path, settings, early)
        (interchange.remove_captures if is_quick else interchange.empty_file)()
        options = _import_options(loaded, settings)
        (imported,) = bvh_import.import_captures(bpy.context, [path], [loaded.capture], options)
        warnings += [*imported.warnings, *_run_steps(imported.objects[0], late)]
        return imported.objects[0]

    def _read_source(self, path: Path, settings: Settings, steps: list[Step], warnings: list[str]) -> SourceClip:
        if path.suffix.lower() == ".bvh" and not settings.split(steps)[1]:
            loaded = captures.load(path, settings, steps)
            warnings += loaded.capture.warnings
            return source_clips.from_capture(path.stem, loaded.capture, loaded.capture.clip.fps, loaded.placement)
        armature = self._open(path, settings, steps, warnings)
        return replace(source_clips.from_armature(bpy.context, armature), name=path.stem)

    @contextmanager
    def _retargeted(
        self, inputs: list[Path], settings: Settings, warnings: list[str], failed: dict[str, str]
    ) -> Iterator[Object]:
        """Yield the character, or else the first clip's own rig, with an action for each input."""
        steps, sources = settings.run_steps, {}
        # With no character, the steps whose work a source clip cannot hold wait for the first clip's rig.
        retarget = next((step for step in steps if step.name == "retarget"), None)
        split, options = (steps.index(retarget), retarget.values()) if retarget else (len(settings.split(steps)[0]), {})

        @contextmanager
        def attempt(path: Path) -> Iterator[list[str]]:
            own: list[str] = []
            try:
                yield own
            except MocapError as error:
                if len(inputs) == 1:
                    raise
                failed[str(path)] = str(error)
            warnings.extend(f"{path.name}: {each}" if len(inputs) > 1 else each for each in own)

        for path in inputs:
            with attempt(path) as own:
                sources[path] = self._read_source(path, settings, steps[:split], own)
        if not sources:
            raise MocapError(f"none of the inputs could be read; the first: {next(iter(failed.values()))}")
        first = next(iter(sources))
        character, own_action = self._open_character(options.get("character") or first, settings, options)
        armature, rate = character.rig.object, sources[first].clip.fps
        rows = load_map(options["map"]) if options.get("map") else None
        with objects.temporary_data():
            for path, source in sources.items():
                with attempt(path) as own:
                    clock.set_fps(bpy.context.scene, rate)
                    clip = source.clip.resample(rate) if source.clip.frame_count else source.clip
                    source = replace(source, clip=clip, frames=np.arange(1.0, clip.frame_count + 1), take=None)
                    own += _add_action(character, own_action, source, rows, options)
                    own += _run_steps(armature, steps[split + bool(retarget) :])
            if len(failed) == len(inputs):
                raise MocapError(f"no input could be put on the character; the first: {next(iter(failed.values()))}")
            if own_action:
                bpy.data.actions.remove(own_action)
            yield armature

    def _open_character(
        self, path: Path, settings: Settings, options: dict[str, Any]
    ) -> tuple[Character, Action | None]:
        """Return the character without its animation; and its active action, if unmapped bones are to keep that."""
        if self._character and self._character[0] == path and not options.get("keep_unmapped"):
            character = self._character[1]
        else:
            self._character = None
            if path.suffix.lower() != ".bvh":
                interchange.load_rig(path)
            elif not options:
                self._open(path, settings, [], [])
            else:
                interchange.empty_file()
                bvh_import.import_bvh(bpy.context, [path], bvh_import.ImportOptions(on_floor=False))
            character = Character.read(bpy.context, bpy.context.view_layer.objects.active)
            self._character = path, character
        armature, keeps = character.rig.object, options.get("keep_unmapped")
        kept, pose = compat.active_action(armature) if keeps else None, clock.PoseSnapshot(armature)
        interchange.drop_animation(armature, but=kept)
        if keeps:
            pose.restore(armature)
        return character, kept


def _import_options(loaded: captures.Loaded, settings: Settings) -> bvh_import.ImportOptions:
    # glTF has only quaternions, and takes those without resampling.
    mode = "QUATERNION" if settings.to == "glb" else settings.rotation_order or "NATIVE"
    placement = loaded.placement
    return bvh_import.ImportOptions(
        global_scale=placement.scale, axis_forward=placement.forward, axis_up=placement.up, rotate_mode=mode
    )


def _add_action(
    character: Character, own_action: Action | None, source: SourceClip, rows: Any, options: dict[str, Any]
) -> list[str]:
    """Give the character an action for `source`, and return warnings."""
    rig, warnings = character.rig, []
    if own_action:
        compat.assign_action(rig.object, own_action)
    elif rig.object.animation_data:
        rig.object.animation_data.action = None
    if not options and retargeting.has_same_bones(rig, source):
        action = retargeting.play_as_it_is(bpy.context, rig, source)
    else:
        chosen = RetargetOptions(**options or Step("retarget", {}).values())
        ((action, result),) = retargeting.retarget_all(bpy.context, character, [source], rows, chosen)
        warnings = list(result.notes)
    action.name, action.use_fake_user = source.name, True
    return warnings


def _run_steps(armature: Object, steps: list[Step]) -> list[str]:
    """Run `steps` as their operators would, and return warnings."""
    warnings = []
    for step in steps if reading.played_range(armature) else ():
        for obj in travel.carriers(armature):
            originals.keep_no_copy(obj)
        with terrain.loaded(step.options["terrain"]) if "terrain" in step.options else nullcontext("") as mesh:
            warnings += run_step(step, SceneHost(bpy.context, armature), **({"terrain": mesh} if mesh else {}))
    return warnings


def _write(armature: Object, output: Path, settings: Settings) -> None:
    context = bpy.context
    frames = frames_over(reading.played_range(armature) or (1, 1))
    if settings.to == "bvh":
        scale = 1 / METRES_PER_UNIT[settings.out_unit] if settings.out_unit else None
        mode = settings.rotation_order or "NATIVE"
        options = bvh_export.ExportOptions(scale, settings.out_forward, settings.out_up, rotate_mode=mode)
        bvh_export.export_bvh(context, armature, output, options)
    elif settings.to in ("csv", "npz"):
        baking.world_tracks(context, read_rig(armature), frames).write(output, settings.to)
    elif settings.to in ("mp4", "png"):
        preview.render_preview(context, armature, frames, output, preview.PreviewOptions(settings.size))
    else:
        interchange.save(context, armature, output, all_actions=bool(settings.single))
