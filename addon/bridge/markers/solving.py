"""Solve marker objects, and put the armatures into the scene."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import bpy
import numpy as np
from bpy.types import Context, Object

from ...core.errors import counted
from ...core.formats.markers.captures import SolvedCapture
from ...core.markers import Solved
from ...core.markers.names import subjects
from ...core.markers.subjects import Solves, solve_subjects
from ...core.progress import Progress
from .. import compat
from ..scene import clock, objects
from ..takes import origins, takes
from ..takes.origins import Origin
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
    if is_used or not action or list(takes.takes_of(armature)) != [action] or not (origin := Origin.load(action)):
        return
    if origin.checksum == origins.checksum(armature, action):
        bpy.data.batch_remove([armature, armature.data, action])
