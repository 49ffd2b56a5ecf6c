"""The part of a conversion that needs Blender: other formats, characters, sparse keys and previews."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Object

from ..bridge import compat
from ..bridge.commit import retargeting
from ..bridge.files import bvh_import, interchange, model_facts
from ..bridge.history.rest_pose import RigHost
from ..bridge.rig import reading
from ..bridge.scene import clock, objects, terrain
from ..bridge.takes import originals, origins, parts, sharing, source_clips, switching
from ..bridge.takes.characters import Character
from ..bridge.takes.origins import Origin
from ..bridge.takes.source_clips import SourceClip
from ..core.errors import MocapError
from ..core.formats.bone_maps import load_map
from ..core.formats.export_plan import distinct
from ..core.retarget import same_bones
from ..core.tools.checking import Fault, find_faults
from ..core.tools.retarget import RetargetOptions
from ..core.tools.steps import Step, run_step
from . import captures
from .blender_writing import HOLD_SEVERAL, Takes, each_take, write_all
from .outcomes import Outcome
from .outputs import Outputs
from .planning import is_model
from .settings import ConvertSettings


class BlenderJobs:
    def __init__(self) -> None:
        self._character: tuple[Path, Character] | None = None  # the open file, with nothing of any job in it
        self._has_only_captures = False

    def convert(self, outcome: Outcome, outputs: Outputs, settings: ConvertSettings) -> None:
        path = outcome.inputs[0]
        if settings.single or any(step.tool == "retarget" for step in settings.steps):
            self._has_only_captures = False
            with self._retargeted(outcome, settings) as (armature, made, captured):
                write_all({armature: made}, captured, outcome, outputs, settings)
        else:
            found = self._open(path, settings, settings.run_steps, outcome, outcome.warnings)
            write_all(found, [] if is_model(path) else [path.stem], outcome, outputs, settings)
            self._has_only_captures = not is_model(path) and settings.to in HOLD_SEVERAL

    def describe(self, path: Path) -> dict[str, Any]:
        self._has_only_captures, self._character = False, None
        return model_facts.read(bpy.context, interchange.load_rig(path), path)

    def check(self, path: Path, settings: ConvertSettings, faults: dict[str, list[Fault]]) -> list[str]:
        """Add the `faults` of each take of a file, and return warnings."""
        outcome = Outcome([path])
        for name, armature in each_take(self._open(path, settings, [], outcome, outcome.warnings)):
            faults[name] = find_faults(RigHost(bpy.context, armature))
        return outcome.warnings

    def _open(
        self, path: Path, settings: ConvertSettings, steps: list[Step], outcome: Outcome, warnings: list[str]
    ) -> dict[Object, Takes]:
        """Make a scene with nothing but this file, run `steps` on each of its takes, and return those."""
        is_quick, self._has_only_captures, self._character = self._has_only_captures, False, None
        if is_model(path):
            interchange.load_rig(path, settings.model_scale or 1.0)
            found = interchange.animations(path, settings.action)
            warnings += [*settings.ignored_for(path), *model_facts.size_warnings(next(iter(found)), "--model-scale")]
            return _edited(path, found, steps, outcome, warnings)
        early, late = settings.split(steps)
        loaded = captures.load(path, settings, early)
        (interchange.remove_captures if is_quick else interchange.empty_file)()
        options = _import_options(loaded, settings)
        (imported,) = bvh_import.import_captures(bpy.context, [path], [loaded.capture], options)
        warnings += [*imported.warnings, *_run_steps(armature := imported.objects[0], late)]
        return {armature: {path.stem: action} if (action := compat.active_action(armature)) else {}}

    def _read_sources(
        self, path: Path, settings: ConvertSettings, steps: list[Step], outcome: Outcome, warnings: list[str]
    ) -> list[SourceClip]:
        """Return the file's takes. One alone is named after the file, and so is the start of each beside others."""
        if not is_model(path) and not settings.split(steps)[1]:
            loaded = captures.load(path, settings, steps)
            warnings += loaded.capture.warnings
            return [source_clips.from_capture(path.stem, loaded.capture, loaded.capture.clip.fps, loaded.placement)]
        found = self._open(path, settings, steps, outcome, warnings)
        is_alone = sum(map(len, found.values())) == 1
        prefix = f"{path.stem}_" * (len(outcome.inputs) > 1)
        sources = [
            replace(source_clips.from_armature(bpy.context, armature), name=path.stem if is_alone else prefix + name)
            for name, armature in each_take(found)
        ]
        if not sources:
            raise MocapError(f"{path.name}: it has no frames of motion")
        return sources

    @contextmanager
    def _retargeted(self, outcome: Outcome, settings: ConvertSettings) -> Iterator[tuple[Object, Takes, list[str]]]:
        """Yield the character, or else the first clip's own rig; its takes; and the names of those from captures."""
        steps, sources = settings.run_steps, list[tuple[Path, SourceClip]]()
        # With no character, the steps whose work a source clip cannot hold wait for the first clip's rig.
        retarget = next((step for step in steps if step.tool == "retarget"), None)
        split, options = (steps.index(retarget), retarget.given()) if retarget else (len(settings.split(steps)[0]), {})
        for path in outcome.inputs:
            with outcome.attempt(path) as own:
                onto = sources[0][1].skeleton if sources and not retarget else None
                early = settings.before_retargeting(steps[:split], onto) if retarget or onto else steps[:split]
                sources += [(path, source) for source in self._read_sources(path, settings, early, outcome, own)]
        outcome.require_any("none of the inputs could be read")
        first, rate = sources[0][0], sources[0][1].clip.fps
        character, own_action = self._open_character(options.get("character") or first, settings, options)
        armature, rows = character.rig.object, load_map(options["map"]) if options.get("map") else None
        given = {name: value for name, value in options.items() if name in RetargetOptions.options}
        origin = Origin(
            Step(origins.RETARGET if options else origins.IMPORT, given), "", rows=list(map(list, rows or ()))
        )
        if options and is_model(options["character"]):
            outcome.warnings += model_facts.size_warnings(armature, "--character-scale")
        # A new rest pose changes the character itself, so it waits until that has all its takes.
        made, captured, later = Takes(), list[str](), steps[split + bool(retarget) :]
        on_each, on_rig = ([step for step in later if step.declared.edits_take == edits] for edits in (True, False))
        counts = Counter(path for path, _ in sources)
        with objects.temporary_data():
            for (path, source), name in zip(sources, distinct(source.name for _, source in sources), strict=True):
                with (
                    outcome.attempt(path) as said,
                    outcome.attempt_take(path, name, said, is_alone=counts[path] == 1) as own,
                ):
                    clock.set_fps(bpy.context.scene, rate)
                    clip = source.clip.resample(rate) if source.clip.frame_count else source.clip
                    events = [
                        (round(1 + (at - source.frames[0]) * rate / source.clip.fps), each)
                        for at, each in source.events
                    ]
                    frames = np.arange(1.0, clip.frame_count + 1)
                    source = replace(source, clip=clip, frames=frames, take=None, events=events)
                    notes = _add_take(character, own_action, source, replace(origin, name=path.name), settings)
                    own += notes or []
                    own += [same_bones.retarget_warning(first.name)] * (notes is not None and not options)
                    own += _run_steps(armature, on_each)
                    made[name] = compat.active_action(armature)
                    captured += [name] * (not is_model(path))
            outcome.require_any("no input could be put on the character")
            if own_action:
                bpy.data.actions.remove(own_action)
            if on_rig:
                self._character = None
                outcome.warnings += _run_steps(armature, on_rig)
            yield armature, made, captured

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
                self._open(path, settings, [], Outcome([path]), [])
            else:
                interchange.empty_file()
                bvh_import.import_bvh(bpy.context, [path], bvh_import.ImportOptions(on_floor=False))
            character = Character.read(bpy.context, bpy.context.view_layer.objects.active)
            self._character = path, character
        armature, keeps = character.rig.object, options.get("keep_unmapped")
        kept, pose = compat.active_action(armature) if keeps else None, clock.PoseSnapshot(armature)
        interchange.drop_animation(armature, but=[kept])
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


def _add_take(
    character: Character, own_action: Action | None, source: SourceClip, origin: Origin, settings: ConvertSettings
) -> list[str] | None:
    """Give the character a take for `source`. Return warnings, or None if it plays as it is."""
    armature = character.rig.object
    if own_action:
        compat.assign_action(armature, own_action)
    elif armature.animation_data:
        armature.animation_data.action = None
    can_update = settings.to == "blend" and origin.is_retargeted
    ((take, result),) = retargeting.add_takes(bpy.context, character, [(source, origin)], can_update=can_update)
    take.name = source.name
    return list(result.notes) if result else None


def _edited(
    path: Path, found: dict[Object, Takes], steps: list[Step], outcome: Outcome, warnings: list[str]
) -> dict[Object, Takes]:
    """Return the takes of a file after `steps`. Those that change a rig with several takes come last."""
    is_alone, results = sum(map(len, found.values())) == 1, {armature: Takes() for armature in found}
    on_each = [step for step in steps if step.declared.edits_take or is_alone]
    for armature, own in found.items():
        for name, take in own.items():
            with outcome.attempt_take(path, name, warnings, is_alone=is_alone) as said:
                with switching.playing(bpy.context, armature, take):
                    said += _run_steps(armature, on_each)
                    results[armature][name] = compat.active_action(armature) or take
                results[armature][name].name = name
        warnings += _run_steps(armature, [step for step in steps if step not in on_each])
    if not any(results.values()):
        raise MocapError(outcome.left_out.pop(str(path))[0])
    return {armature: own for armature, own in results.items() if own}


def _run_steps(armature: Object, steps: list[Step]) -> list[str]:
    """Run `steps` as their operators would, and return warnings."""
    warnings = []
    for step in steps if reading.played_range(armature) else ():
        for owner in parts.owners_of(armature).values():
            if compat.active_action(owner):
                sharing.make_own(armature, owner)
                originals.keep_no_copy(owner)
        with terrain.loaded(step.given()["terrain"]) if "terrain" in step.options else nullcontext("") as mesh:
            warnings += run_step(step, RigHost(bpy.context, armature), **({"terrain": mesh} if mesh else {}))
    return warnings
