"""Running a tool on the active take, and noting it as the next step."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import bpy
from bpy.types import Context, Object

from ...core.tools.declaration import Tool
from ...core.tools.keys import BakeFk
from ...core.tools.steps import Step
from .. import compat
from ..commit import merging
from ..commit.host import SceneHost
from ..fcurves.digests import Digests
from ..rig import reading
from ..takes import originals, surroundings, switching, takes, travel
from ..takes.parts import owners_of
from . import checkpoints, patches, steps
from .record import History
from .rest_pose import RigHost


def _step_for(host: SceneHost, declared: type[Tool], given: Mapping[str, Any]) -> Step:
    """Return the step for a tool that is about to run, with all that it will take from the scene."""
    armature, names, uses = host.rig.object, host.skeleton.names, declared.uses
    has_bones = "bones" in uses and given.get("only_selected", "only_selected" not in declared.options)
    step = Step.of(
        declared.name,
        dict(given),
        bones=[names[joint] for joint in host.selected] if has_bones else [],
        active=names[host.active] if has_bones and host.active is not None else "",
        frame=float(host.frame) if "frame" in uses else None,
        cursor=host.cursor.tolist() if "cursor" in uses else None,
        pose=surroundings.on_screen(armature, host.frame) if "frame" in uses else {},
    )
    return steps.tagged(step, compat.active_action(armature))


def run(context: Context, armature: Object, declared: type[Tool], given: Mapping[str, Any]) -> Tool:
    """Run a tool and add it to the history. Return it, with its report and the values that it has used."""
    tool, warnings = merging.attempt(context, armature, partial(_record, context, armature, declared, given))
    tool.host.warnings[:0] = warnings
    return tool


def _record(context: Context, armature: Object, declared: type[Tool], given: Mapping[str, Any]) -> Tool:
    tool = declared(host := RigHost(context, armature), **given)
    if not declared.edits_take:
        tool.apply()
        return tool
    before, step = compat.active_action(armature), _step_for(host, declared, given)
    is_first = not originals.is_edited(before) and not isinstance(tool, BakeFk)  # then no key need be compared
    history = History(Digests.empty(), len(travel.carriers(armature))) if is_first else History.of(armature)
    owners = owners_of(armature, history.depth)
    around = surroundings.read(context, owners)
    # Once constraints are baked away, nothing is left to bake again.
    is_cleared = isinstance(tool, BakeFk) and tool.clear_constraints and not reading.is_posed_by_keys_alone(armature)
    tool.apply()

    if (take := compat.active_action(armature)) is None:
        return tool
    originals.keep(armature)
    if before is None:  # the tool began a new action
        history, owners = History(Digests.empty()), owners_of(armature, 1)
    now = Digests.of(owners)
    patch = patches.between(history.digests, now, owners) if is_cleared else None
    changes = history.changes_to(around)
    step = replace(step, used=steps.worked_out(tool, given), changes=changes, patch=patch)
    after = surroundings.read(context, owners)
    checkpoint = checkpoints.Checkpoint(history.digests, around)
    history = replace(history, digests=now, steps=[*history.steps, step], surroundings=after)
    history.save(armature)
    checkpoints.keep(take, history, checkpoint)
    return tool


def run_on_new_take(
    context: Context, armature: Object, declared: type[Tool], given: Mapping[str, Any], name: str
) -> Tool:
    """Run a tool as the first step of a new take, which then plays. If it fails, there is no new take."""
    take = bpy.data.actions.new(name)
    try:
        with switching.playing(context, armature, take):
            tool = run(context, armature, declared, given)
    except BaseException:
        bpy.data.actions.remove(take)
        raise
    takes.keep(armature, take)
    switching.play(context, armature, take, sets_range=False)
    context.scene.frame_end = reading.clip_range(armature)[1]
    return tool
