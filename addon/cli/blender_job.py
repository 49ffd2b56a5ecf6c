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
from ..bridge.commit import baking, retargeting
from ..bridge.files import bvh_export, bvh_import, game_export, interchange, model_facts, preview
from ..bridge.history.rest_pose import RigHost
from ..bridge.rig import reading
from ..bridge.rig.armature import read_rig
from ..bridge.scene import clock, objects, terrain
from ..bridge.takes import originals, source_clips, travel
from ..bridge.takes.characters import Character
from ..bridge.takes.source_clips import SourceClip
from ..core.formats import tracks
from ..core.formats.bone_maps import load_map
from ..core.formats.export_plan import distinct
from ..core.model.frames import frames_over
from ..core.retarget import same_bones
from ..core.tools.retarget import RetargetOptions
from ..core.tools.steps import Step, run_step
from ..core.units import metres_in
from . import captures
from .outcomes import Outcome
from .planning import is_model
from .settings import ConvertSettings


class BlenderJobs:
    def __init__(self) -> None:
        self._character: tuple[Path, Character] | None = None  # the open file, with nothing of any job in it
        self._has_only_captures = False

    def convert(self, outcome: Outcome, output: Path, settings: ConvertSettings) -> None:
        path = outcome.inputs[0]
        if settings.single or any(step.tool == "retarget" for step in settings.steps):
            self._has_only_captures = False
            with self._retargeted(outcome, settings) as (armature, takes):
                outcome.warnings += _write(armature, takes, output, settings, outcome.inputs)
        else:
            armature = self._open(path, settings, settings.run_steps, outcome.warnings)
            action = compat.active_action(armature)
            takes = {action.name if is_model(path) else path.stem: action} if action else {}
            outcome.warnings += _write(armature, takes, output, settings, outcome.inputs)
            self._has_only_captures = not is_model(path) and settings.to in ("blend", "fbx", "glb")

    def describe(self, path: Path) -> dict[str, Any]:
        self._has_only_captures, self._character = False, None
        return model_facts.read(bpy.context, interchange.load_rig(path), path)

    def _open(self, path: Path, settings: ConvertSettings, steps: list[Step], warnings: list[str]) -> Object:
        """Make a scene with nothing but this clip, run `steps` on it, and return its armature."""
        is_quick, self._has_only_captures, self._character = self._has_only_captures, False, None
        if is_model(path):
            armature = interchange.load_rig(path, settings.model_scale or 1.0)
            warnings += interchange.choose_action(armature, settings.action, path.name)
            warnings += [*settings.ignored_for(path), *model_facts.size_warnings(armature, "--model-scale")]
            warnings += _run_steps(armature, steps)
            return armature
        early, late = settings.split(steps)
        loaded = captures.load(path, settings, early)
        (interchange.remove_captures if is_quick else interchange.empty_file)()
        options = _import_options(loaded, settings)
        (imported,) = bvh_import.import_captures(bpy.context, [path], [loaded.capture], options)
        warnings += [*imported.warnings, *_run_steps(imported.objects[0], late)]
        return imported.objects[0]

    def _read_source(self, path: Path, settings: ConvertSettings, steps: list[Step], warnings: list[str]) -> SourceClip:
        if not is_model(path) and not settings.split(steps)[1]:
            loaded = captures.load(path, settings, steps)
            warnings += loaded.capture.warnings
            return source_clips.from_capture(path.stem, loaded.capture, loaded.capture.clip.fps, loaded.placement)
        armature = self._open(path, settings, steps, warnings)
        return replace(source_clips.from_armature(bpy.context, armature), name=path.stem)

    @contextmanager
    def _retargeted(self, outcome: Outcome, settings: ConvertSettings) -> Iterator[tuple[Object, dict[str, Action]]]:
        """Yield the character, or else the first clip's own rig, and an action for each input by its clip's name."""
        steps, sources = settings.run_steps, dict[Path, SourceClip]()
        # With no character, the steps whose work a source clip cannot hold wait for the first clip's rig.
        retarget = next((step for step in steps if step.tool == "retarget"), None)
        split, options = (steps.index(retarget), retarget.given()) if retarget else (len(settings.split(steps)[0]), {})
        for path in outcome.inputs:
            with outcome.attempt(path) as own:
                onto = None if retarget else next((source.skeleton for source in sources.values()), None)
                early = settings.before_retargeting(steps[:split], onto) if retarget or onto else steps[:split]
                sources[path] = self._read_source(path, settings, early, own)
        outcome.require_any("none of the inputs could be read")
        first = next(iter(sources))
        character, own_action = self._open_character(options.get("character") or first, settings, options)
        armature, rate = character.rig.object, sources[first].clip.fps
        rows = load_map(options["map"]) if options.get("map") else None
        if options and is_model(options["character"]):
            outcome.warnings += model_facts.size_warnings(armature, "--character-scale")
        # A new rest pose changes the character itself, so it waits until that has all its takes.
        takes, later = {}, steps[split + bool(retarget) :]
        each_take, on_rig = ([step for step in later if step.declared.edits_take == edits] for edits in (True, False))
        with objects.temporary_data():
            for (path, source), name in zip(sources.items(), distinct(path.stem for path in sources), strict=True):
                with outcome.attempt(path) as own:
                    clock.set_fps(bpy.context.scene, rate)
                    is_own = not options and same_bones.has_same_bones(source.skeleton, character.rig.skeleton)
                    clip = source.clip.resample(rate) if source.clip.frame_count else source.clip
                    source = replace(source, clip=clip, frames=np.arange(1.0, clip.frame_count + 1), take=None)
                    own += _add_action(character, own_action, source, rows, None if is_own else options)
                    own += [same_bones.retarget_warning(first.name)] * (not is_own and not options)
                    own += _run_steps(armature, each_take)
                    takes[name] = compat.active_action(armature)
            outcome.require_any("no input could be put on the character")
            if own_action:
                bpy.data.actions.remove(own_action)
            if on_rig:
                self._character = None
                outcome.warnings += _run_steps(armature, on_rig)
            yield armature, takes

    def _open_character(
        self, path: Path, settings: ConvertSettings, options: dict[str, Any]
    ) -> tuple[Character, Action | None]:
        """Return the character without its animation; and its active action, if unmapped bones are to keep that."""
        if self._character and self._character[0] == path and not options.get("keep_unmapped"):
            character = self._character[1]
        else:
            self._character = None
            if is_model(path):
                interchange.load_rig(path, (settings.character_scale if options else settings.model_scale) or 1.0)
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


def _import_options(loaded: captures.Loaded, settings: ConvertSettings) -> bvh_import.ImportOptions:
    # glTF has only quaternions, and takes those without resampling.
    mode = "QUATERNION" if settings.to == "glb" else settings.rotation_order or "NATIVE"
    placement = loaded.placement
    return bvh_import.ImportOptions(
        global_scale=placement.scale, axis_forward=placement.forward, axis_up=placement.up, rotate_mode=mode
    )


def _add_action(
    character: Character, own_action: Action | None, source: SourceClip, rows: Any, options: dict[str, Any] | None
) -> list[str]:
    """Give the character an action for `source`, and return warnings. With no `options` it is not retargeted."""
    rig, warnings = character.rig, []
    if own_action:
        compat.assign_action(rig.object, own_action)
    elif rig.object.animation_data:
        rig.object.animation_data.action = None
    if options is None:
        action = retargeting.play_as_it_is(bpy.context, rig, source)
    else:
        chosen = RetargetOptions(**options)
        ((action, result),) = retargeting.retarget_all(bpy.context, character, [source], [rows], chosen)
        warnings = list(result.notes)
    action.name, action.use_fake_user = source.name, True
    return warnings


def _run_steps(armature: Object, steps: list[Step]) -> list[str]:
    """Run `steps` as their operators would, and return warnings."""
    warnings = []
    for step in steps if reading.played_range(armature) else ():
        for obj in travel.carriers(armature):
            originals.keep_no_copy(obj)
        with terrain.loaded(step.given()["terrain"]) if "terrain" in step.options else nullcontext("") as mesh:
            warnings += run_step(step, RigHost(bpy.context, armature), **({"terrain": mesh} if mesh else {}))
    return warnings


def _write(
    armature: Object, takes: dict[str, Action], output: Path, settings: ConvertSettings, inputs: list[Path]
) -> list[str]:
    """Write the output, and return warnings."""
    context = bpy.context
    frames = frames_over(reading.played_range(armature) or (1, 1))
    if settings.to == "bvh":
        scale = 1 / metres if (metres := metres_in(settings.out_unit)) else None
        mode = settings.rotation_order or "NATIVE"
        options = bvh_export.ExportOptions(scale, settings.out_forward, settings.out_up, rotate_mode=mode)
        bvh_export.export_bvh(context, armature, output, options)
    elif settings.to in tracks.KINDS:
        baking.world_tracks(context, read_rig(armature), frames).write(output, settings.to)
    elif settings.to in ("mp4", "png"):
        preview.render_preview(context, armature, frames, output, preview.PreviewOptions(settings.size))
    elif output.suffix in game_export.SUFFIXES:
        names = distinct(path.stem for path in inputs)
        captured = [name for name, path in zip(names, inputs, strict=True) if not is_model(path)]
        export = game_export.Export.read(context, armature, takes, settings.game, output.suffix, captured=captured)
        export.write(context, output)
        return export.warnings(context, of_scene=True)
    else:
        interchange.save(context, armature, output)
    return []
