"""Solve marker objects, and put the armatures into the scene."""

import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import bpy
import numpy as np
from bpy.types import Context, Object, PoseBone

from ...core.errors import counted
from ...core.formats.markers.captures import SolvedCapture
from ...core.markers import Solved
from ...core.markers.names import subjects
from ...core.markers.subjects import Solves, solve_subjects
from ...core.progress import Progress, no_progress
from ...core.tools.steps import Step
from .. import compat
from ..rig.armature import get_matrices
from ..scene import clock, objects
from ..takes import origins, source_clips, takes
from ..takes.origins import Origin
from ..takes.source_clips import SourceClip
from . import storage
from .importing import add_armature


def prepare(context: Context, chosen: Iterable[Object], only: str = "") -> Callable[[Progress], Solves]:
    """Return the work of solving every subject, or `only` one. It touches no Blender data, and fails only if all do."""
    read = {obj.name: (storage.read_in_world(context, obj), storage.assignment(obj)) for obj in chosen}
    return partial(solve_subjects, read, only)


def add_armatures(context: Context, solves: Solves) -> str:
    """Add an armature for each solve, make the first active, and return the line to report."""
    marked = [objects.find_object(name) for name in solves.by_take]
    armatures = [armature for obj in marked for armature in _add_for(context, obj, solves.by_take[obj.name])]
    objects.select_only(context, armatures[:1])
    if len(armatures) == 1:
        return f'Solved "{armatures[0].name}": {marked[0].data.mocapsmith_markers.report}'
    errors = (f"{1000 * solved.rms:.1f}" for each in solves.by_take.values() for solved in each)
    return f"Solved {counted(len(armatures), 'armature')}, which fit within {', '.join(errors)} mm (RMS)"


def _add_for(context: Context, obj: Object, solves: Sequence[Solved]) -> list[Object]:
    """Add an armature for each subject of a marker object, and note in its rows how they were solved."""
    record, armatures, lines = obj.data.mocapsmith_markers, [], []
    has_several = len(people := subjects(solves[0].markers.labels)) > 1
    for solved in solves:
        for column in people[solved.subject]:
            record.rows[column].solved_bone, record.rows[column].residual = "", 0.0
        name = obj.name.removesuffix(" markers") + f" {solved.subject}" * has_several
        _remove_if_untouched(bpy.data.objects.get(name), obj)
        fps = clock.fps(context.scene) / record.step  # at which it keeps time with the markers
        clip = solved.clip if np.isclose(fps, solved.clip.fps) else replace(solved.clip, fps=fps)
        solution = SolvedCapture.of(solved.skeleton, clip, "Z", [])
        armatures.append(add_armature(context, name, record.file, solution, record.start))
        armatures[-1][storage.SOLVED_FROM], errors = obj, solved.marker_residuals()
        if origin := Origin.load(take := armatures[-1].animation_data.action):
            step = Step(origins.SOLVE, {"subject": solved.subject}, {"rig": _rig_checksum(armatures[-1])})
            replace(origin, step=step, source_checksum=_checksum(context, obj)).save(take)
        for column, bone in solved.bones.items():
            record.rows[column].solved_bone, record.rows[column].residual = bone, errors[column]
        lines.append(f"{solved.subject}: " * has_several + solved.summary(record.start, record.step))
    record.report = ". ".join(lines)
    return armatures


def _remove_if_untouched(armature: Object | None, markers: Object) -> None:
    """Remove an earlier solve of the same markers, unless it was edited or something else uses it."""
    if armature is None or armature.get(storage.SOLVED_FROM) != markers or armature.mode != "OBJECT":
        return
    action = compat.active_action(armature)
    is_used = bpy.data.user_map(subset=[armature], value_types={"OBJECT"})[armature]
    if is_used or takes.takes_of(armature) != [action] or not origins.is_as_made(armature, action):
        return
    if (origin := Origin.load(action)) and origin.step.used.get("rig") == _rig_checksum(armature):
        bpy.data.batch_remove([armature, armature.data, action])


def _rig_checksum(armature: Object) -> int:
    """Return a number that changes with the bones, their constraints, and the object's place and belongings."""
    bones = [
        (bone.name, bone.length, bone.parent and bone.parent.name, bone.use_deform) for bone in armature.data.bones
    ]
    holders = [(len(each.constraints), _own_keys(each)) for each in (armature, *armature.pose.bones)]
    shapes = [bool(bone.custom_shape) for bone in armature.pose.bones]
    animation = len(armature.animation_data.drivers), len(armature.animation_data.nla_tracks), bool(armature.parent)
    matrices = get_matrices(armature.data.bones, "matrix_local").tobytes() + np.array(armature.matrix_basis).tobytes()
    return zlib.crc32(repr([bones, holders, shapes, animation]).encode() + matrices)


def _own_keys(holder: Object | PoseBone) -> list[str]:
    return sorted(key for key in holder.keys() if not key.startswith(("mocapsmith", "cycles")))


def _checksum(context: Context, markers: Object) -> int:
    """Return a number that changes with all that a solve depends on."""
    read = storage.read_in_world(context, markers)
    return zlib.crc32(read.positions.tobytes() + repr([read.labels, storage.assignment(markers)]).encode())


def has_changed(context: Context, markers: Object, origin: Origin) -> bool:
    return origin.source_checksum not in (0, _checksum(context, markers))


def solve_again(context: Context, markers: Object, origin: Origin) -> tuple[SourceClip, Origin]:
    """Return the motion of the origin's subject in `markers` as they are now, and the origin that says so."""
    record, solves = (
        markers.data.mocapsmith_markers,
        prepare(context, [markers], origin.step.options.get("subject", "")),
    )
    solved = solves(no_progress).by_take[markers.name][0]
    fps, scale = clock.fps(context.scene), 1 / context.scene.unit_settings.scale_length
    solution = SolvedCapture.of(
        solved.skeleton.scaled(scale), replace(solved.clip.scaled(scale), fps=fps / record.step), "Z", []
    )
    source = source_clips.from_capture(markers.name, solution.capture, fps, solution.placement)
    origin = replace(origin, name=record.file, source_checksum=_checksum(context, markers))
    return replace(source, frames=source.frames + record.start - 1), origin
