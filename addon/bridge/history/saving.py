"""Saving a take's history as a recipe. The history is played once more, to see what each step had to work with."""

import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ...core.edit.motion import Motion
from ...core.errors import MocapError, counted, listed
from ...core.formats.ledger import saving
from ...core.math import affine, axes, filters, quat
from ...core.math.vec import Floats
from ...core.model.frames import frames_between
from ...core.retarget import Row
from ...core.tools import sources
from ...core.tools.recipe_keys import step_of
from ...core.tools.recipe_writer import in_recipe_units, recipe_text
from ...core.tools.steps import Step
from .. import compat
from ..commit import learning
from ..commit.host import SceneHost
from ..fcurves.digests import Digests
from ..rig.source import SourceFile
from ..scene import links, objects
from ..scene.modes import AT_REST
from ..takes import origins, source_actions, surroundings, switching
from ..takes.origins import Origin
from ..takes.parts import owners_of
from . import steps
from .editing import blaming
from .record import History
from .replay import Replay, replaying
from .side_files import SideFiles

_SAME_KEY = 1e-6  # in a quaternion's components, and in the skeleton's size
_PARTS = ("HEEL", "TOE")


@dataclass
class Recipe:
    files: SideFiles
    steps: list[Step] = field(default_factory=list)
    input: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def save(context: Context, armature: Object, path: Path) -> Recipe:
    """Write the recipe of the active take, and a folder beside it if its steps need other files."""
    with tempfile.TemporaryDirectory() as staging:
        recipe = Recipe(SideFiles(path.with_name(f"{path.stem}_files"), Path(staging)))
        _add_take(context, armature, recipe)
        reducing = [step for step in recipe.steps if step.tool == "reduce_keys"]
        if reducing and recipe.steps[-len(reducing) :] != reducing[-1:]:
            recipe.warnings.append("A recipe reduces keys only at its end, so Reduce Keys was moved there")
        recipe.steps = [step for step in recipe.steps if step.tool != "reduce_keys"] + reducing[-1:]
        with saving(path, backups := list[str]()) as temporary:
            temporary.write_text(recipe_text(recipe.steps, recipe.input, path.parent), encoding="utf-8")
        recipe.warnings += backups
        recipe.files.publish(recipe.warnings, keeps_old=bool(backups))
    return recipe


def _add_take(context: Context, armature: Object, recipe: Recipe) -> None:
    history, origin = History.of(armature), Origin.load(compat.active_action(armature))
    is_retargeted = origin is not None and origin.is_retargeted
    if origin:
        recipe.input = origin.input
        _add_source(context, armature, origin, recipe)
    if history.base:
        recipe.warnings.append("The edits that were made before the take had a history are not in the recipe")
    now = surroundings.read(context, owners_of(armature, history.depth))
    with replaying(context, armature, history) as replay:
        if origin and origin.is_retargeted:
            is_comparable = origin.checksum and origin.rest_pose is None and not history.base
            if is_comparable and Digests.of({0: armature}).checksum != origin.checksum:
                recipe.warnings.append("Keys that were edited by hand before the first step are not in the recipe")
            surroundings.write(context, replay.owners, next((step.changes for step in history.steps if step.tool), now))
            recipe.input = {"drop_calibration": False} | recipe.input  # or `convert` would drop it to retarget
            options = {"character": recipe.files.character(context, armature)}
            options |= {"map": recipe.files.bone_map([Row(*row) for row in origin.rows])} if origin.rows else {}
            recipe.steps.append(Step.of("retarget", options | origin.step.options))
        writer = _StepWriter(replay, recipe, None if is_retargeted else SourceFile.load(armature))
        before_rest = sum(bool(step.rest) for step in history.steps)
        for index, step in enumerate([*history.steps, None]):
            if origin and index == before_rest:
                _add_rest_pose(origin, recipe)
            if step:
                with blaming(step, "No recipe was saved"):
                    writer.add(step)
        writer.add_changes(history.changes_to(now))
    if writer.copied:
        outcome = "their frames were saved as they are, and will be the same on any clip"
        recipe.warnings.append(f"{listed(writer.copied)} depend on poses made by hand or on the scene, so {outcome}")


def _add_rest_pose(origin: Origin, recipe: Recipe) -> None:
    if origin.rest_pose and not origin.is_retargeted:
        recipe.steps.append(step_of("set_rest_pose", origin.rest_pose))
    elif origin.is_retargeted and origin.rest_pose is not None:
        recipe.warnings.append("The recipe retargets onto the new rest pose, so its motion may differ from the take's")
    elif origin.rest_pose is not None:
        recipe.warnings.append("The rest pose is a frame of another take, so the recipe does not set it")


def _add_source(context: Context, armature: Object, origin: Origin, recipe: Recipe) -> None:
    """Add the steps that the source had been through before it was retargeted."""
    if not origin.tag:
        return
    with suppress(MocapError):
        source = links.find("ACTION", origin.name, origin.tag)
        owner, earlier = source_actions.owner_of(source, armature), Origin.load(source)
        is_usable = owner and owner != armature and not (earlier and earlier.is_retargeted)
        if owner and is_usable and origins.checksum(owner, source) == origin.source_checksum:
            with switching.playing(context, owner, source):
                _add_take(context, owner, recipe)
            return
    recipe.warnings.append(f'The source "{origin.name}" has changed or is gone, so its own edits are not in the recipe')


class _StepWriter:
    def __init__(self, replay: Replay, recipe: Recipe, source: SourceFile | None) -> None:
        self._replay, self._recipe, self._source = replay, recipe, source
        self._context, self._armature = replay.context, replay.owners[0]
        self.copied: list[str] = []
        self._rest: dict[str, list[float]] = {}
        # `convert` knows a capture's bones by the names that its file has.
        indices = source.indices(self._armature) if source else {}
        self._names = {bone: source.joints[index].name for bone, index in indices.items() if source}

    def add(self, step: Step) -> None:
        self._rest = step.rest
        if not step.patch and step.declared.makes_take:  # there is no motion yet for a pose to be pasted over
            surroundings.write(self._context, self._replay.owners, step.changes)
        else:
            self.add_changes(step.changes)
        if step.is_muted:
            return
        step = step if step.patch else steps.found(step, self._armature.animation_data.action)
        before = self._whole() if step.patch or step.frame is not None else None
        saved = None if step.patch else self._for_recipe(step, self._replay.host(step))
        self._replay.run(step)
        if before and (saved is None or step.pose):
            self._add_result(step, before, self._whole())
            saved = saved if step.tool == "key_pose" else None
        if saved:
            self._recipe.steps.append(saved)

    def add_changes(self, changes: surroundings.Values) -> None:
        """Make changes to the surroundings. Bones that were posed without keys get steps that pose them."""
        is_posed = any(place.startswith("pose.") and place.rpartition(".")[2] in AT_REST for place in changes)
        before = self._whole() if is_posed else None
        surroundings.write(self._context, self._replay.owners, changes)
        if before:
            self._add_result(Step(), before, self._whole())

    def _whole(self) -> Motion:
        host = SceneHost(self._context, self._armature, self._rest)
        return host.read(frames_between(*host.usual_range()))

    def _to_convert(self, host: SceneHost) -> Floats:
        """Return the transform to the world of `convert`, where an imported rig stands as import left it."""
        if self._source is None:
            return np.eye(4)
        placed = np.diag([host.metres] * 3 + [1.0])
        placed[2, 3] = self._source.lift * host.metres
        return placed @ np.linalg.pinv(host.world_matrices(np.array([host.usual_range()[0]]))[0])

    def _for_recipe(self, step: Step, host: SceneHost) -> Step | None:
        """Return the step as a recipe has it, or None if it follows objects that a recipe does not have."""
        named = steps.renamed(step, self._names)
        given, first, files = dict(named.options), host.usual_range()[0], self._recipe.files
        cursor = np.array(step.cursor or np.eye(4))
        if step.tool == "solve_ik":
            if (goal := _still_goal(step, host, cursor)) is None:
                return None
            cursor, given = goal, given | {"target": "", "target_bone": ""}
        if "offset" in given:  # it is in the world
            given["offset"] = (self._to_convert(host)[:3, :3] @ given["offset"]).tolist()
        for name in (name for name in ("source", "reference", "terrain") if given.get(name)):
            if name in step.files:
                given[name] = files.copy(Path(given[name]))
            elif name == "terrain":
                given[name] = files.terrain(self._context, objects.find_object(given[name]), self._to_convert(host))
            else:
                given |= self._source_file(host, step, name)
        if given.get("method") == "LEARNED" and not given.get("takes"):
            given["takes"] = learning.wholly_captured(self._armature)
        if "takes" in step.declared.options:
            given = self._library_files(host, step, given)
        cursor_there = step.cursor and (self._to_convert(host) @ cursor).tolist()
        saved = Step.of(step.tool, given, bones=named.bones, active=named.active, frame=step.frame, cursor=cursor_there)
        return in_recipe_units(saved, first, host.metres if self._source else 1.0)

    def _library_files(self, host: SceneHost, step: Step, given: dict[str, Any]) -> dict[str, Any]:
        """Write the takes, the curve and the target that a step uses, and return the options that read those files."""
        files, to_convert, written = self._recipe.files, self._to_convert(host), dict[str, Path]()
        start, given = given.get("first_frame", host.usual_range()[0]), given | {"first_frame": None}
        for name in sorted(given.keys() & {"order", "takes"}):
            for take in (take for take in given[name] if take not in written):
                is_file = name in step.files
                written[take] = files.copy(Path(take)) if is_file else self._action_file(host, take, 0.0, True)[1]
            given[name] = [written[take] for take in given[name]]
        for name in (name for name in ("curve", "face") if given.get(name)):
            if name in step.files:
                given[name] = files.copy(Path(given[name]))
            elif name == "curve":
                curve = host.curve(given[name]).transformed(to_convert)
                given[name] = files.points(given[name], np.column_stack([curve.points, curve.radii]))
            else:
                frames = frames_between(start, max(host.context.scene.frame_end, start))
                points = host.target(given[name], "", frames).transformed(to_convert).positions[:, 0]
                given[name] = files.points(given[name], points)
        return given

    def _source_file(self, host: SceneHost, step: Step, name: str) -> dict[str, Any]:
        """Write the action that an option names, and return the options that read the file instead."""
        rate = step.options.get("source_fps", 0.0) if name == "source" else 0.0
        source, path = self._action_file(host, step.options[name], rate, step.tool == "join")
        start = step.options.get("source_start") if name == "source" else None
        later = {"source_start": round(start - source.span[0]) + 1} if start is not None else {}
        return {name: path} | later | ({"source_fps": None} if name == "source" else {})

    def _action_file(self, host: SceneHost, name: str, rate: float, with_travel: bool) -> tuple[sources.Source, Path]:
        source = host.action(name, rate, with_travel=with_travel)
        frames = np.arange(source.span[0], source.span[1] + 1e-3)
        own = host.read(frames[:1], "TIMING")
        if original := source.original:
            to_world = quat.multiply(affine.decompose(own.world[:3, :3])[0], original.turn)
            turn = quat.relative(axes.to_blender("-Z", "Y"), to_world)
            path = self._recipe.files.motion(source.name, original.skeleton, original.clip, turn)
        else:
            clip = replace(source.read(frames), fps=own.clip.fps * source.step)
            path = self._motion_file(source.name, replace(own, clip=clip))
        return source, path

    def _motion_file(self, name: str, motion: Motion) -> Path:
        clip = motion.clip.copy()
        clip.translations[:, motion.skeleton.roots, 2] += self._source.lift if self._source else 0.0
        return self._recipe.files.motion(name, replace(motion.skeleton, names=self._named(motion.skeleton.names)), clip)

    def _named(self, bones: Iterable[str]) -> tuple[str, ...]:
        return tuple(self._names.get(bone, bone) for bone in bones)

    def _add_result(self, step: Step, before: Motion, after: Motion) -> None:
        """Add steps that paste what `step` has changed, and so lead from `before` to `after`."""
        added, (first, last) = self._recipe.steps, before.frames[[0, -1]].astype(int).tolist()
        shared, count = np.intersect1d(before.frames, after.frames), len(self._recipe.steps)
        if len(shared) < len(after.frames):
            frames = counted(len(after.frames) - len(shared), "frame")
            self._recipe.warnings.append(f"{step.label} made the take longer by {frames}, which a recipe cannot do")
        if not len(shared):
            return
        old, new, rows = before.part(shared), after.part(shared), (shared - first + 1).astype(int)

        def ends(start: int, end: int) -> dict[str, Any]:
            return {"frame_start": int(rows[start]), "frame_end": int(rows[end])}

        differs = quat.distance(old.clip.rotations, new.clip.rotations) > _SAME_KEY
        differs |= np.abs(old.clip.translations - new.clip.translations).max(axis=-1) > _SAME_KEY * new.skeleton.size
        path = self._motion_file(step.label, new) if differs.any() else None
        for start, end in filters.runs(np.any(differs, axis=1)):
            bones = self._named(
                new.skeleton.names[joint] for joint in np.flatnonzero(differs[start : end + 1].any(axis=0))
            )
            options = {"source": path, **ends(start, end), "source_start": start + 1, "blend": 0}
            added.append(Step.of("splice", options, bones=list(bones)))
        for foot, planted in new.contacts.items():
            was = old.contacts.get(foot, np.zeros_like(planted))
            for part, state in ((part, state) for part in range(len(_PARTS)) for state in (True, False)):
                for start, end in filters.runs((planted[:, part] == state) & (was[:, part] != state)):
                    options = {**ends(start, end), "part": _PARTS[part], "planted": state}
                    added.append(Step.of("set_contact", options, bones=list(self._named([foot]))))
        if (shared[0], shared[-1]) != (first, last):
            added.append(Step("trim", ends(0, -1)))
        self.copied += [step.label] * (len(added) > count and step.label not in self.copied)


def _still_goal(step: Step, host: SceneHost, cursor: Floats) -> Floats | None:
    """Return a cursor that stands in for the goal of Solve IK, or None if no cursor can."""
    options = step.options
    if options.get("pole") or any(each.get("target") for each in options.get("effectors", ())):
        return None
    if options.get("pin"):
        return cursor
    if options.get("orientation") == "MATCH" or (options.get("target_bone") and not options.get("target")):
        return None
    if options.get("target"):
        places = host.target(options["target"], options.get("target_bone", ""), frames_between(*host.usual_range()))
        if np.ptp(places.positions, axis=0).any():
            return None
        cursor = np.eye(4)
        cursor[:3, 3] = places.positions[0, 0]
    return cursor
