"""Solve marker objects, and put the armatures into the scene."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Context, Object

from ...core.errors import MocapError, counted
from ...core.markers import Solved, solve_markers
from ...core.markers.captures import Solution
from ...core.markers.names import subjects
from ...core.progress import Progress, part_of
from .. import compat
from ..animation import takes
from ..history import origins
from ..history.origins import Origin
from ..scene import clock, objects
from . import storage
from .importing import add_armature


class Solves(NamedTuple):
    by_object: dict[str, list[Solved]]
    faults: list[str]  # why the other subjects could not be solved

    def warnings(self) -> list[str]:
        own = dict.fromkeys(
            warning for each in self.by_object.values() for solved in each for warning in solved.warnings
        )
        return [warning[0].upper() + warning[1:] for warning in own] + self.faults


def prepare(context: Context, chosen: Iterable[Object], only: str = "") -> Callable[[Progress], Solves]:
    """Return the work of solving every subject, or `only` one. It touches no Blender data, and fails only if all do."""
    read = [(obj.name, storage.read_in_world(context, obj), storage.assignment(obj)) for obj in chosen]
    orders = [(*each, subject) for each in read for subject in ([only] if only else subjects(each[1].labels))]

    def work(progress: Progress) -> Solves:
        solves = Solves({}, [])
        for index, (name, markers, bones, subject) in enumerate(orders):
            try:
                part = part_of(progress, index, len(orders))
                solved = solve_markers(markers, subject=subject, up="Z", assignment=bones, progress=part)
                solves.by_object.setdefault(name, []).append(solved)
            except MocapError as error:
                solves.faults.append(f"{subject or name}: " * (len(orders) > 1) + str(error))
        if not solves.by_object:
            raise MocapError(solves.faults[0])
        return solves

    return work


def add_armatures(context: Context, solves: Solves) -> str:
    """Add an armature for each solve, make the first active, and return the line to report."""
    marked = [objects.find_object(name) for name in solves.by_object]
    armatures = [armature for obj in marked for armature in _add_for(context, obj, solves.by_object[obj.name])]
    objects.select_only(context, armatures[:1])
    if len(armatures) == 1:
        return f'Solved "{armatures[0].name}": {marked[0].data.mocapsmith_markers.report}'
    errors = (f"{1000 * solved.rms:.1f}" for each in solves.by_object.values() for solved in each)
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
        solution = Solution.of(solved.skeleton, clip, "Z", [])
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
