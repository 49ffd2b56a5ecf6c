"""IK: the solvers and Blender's IK constraint on the same random targets, then a whole clip, then dragging."""

import statistics
import time
from collections.abc import Iterator, Sequence
from typing import Any

import bpy
import numpy as np
from harness import PUNCH_FRAMES, Job, add_target, empty_scene, load, milliseconds, nla_bake, print_race, print_table

from mocapsmith.bridge import compat
from mocapsmith.bridge.commit import ik_drag, posing
from mocapsmith.bridge.commit.host import SceneHost
from mocapsmith.bridge.rig import building
from mocapsmith.bridge.rig.armature import Rig, read_rig
from mocapsmith.bridge.scene.clock import PoseSnapshot
from mocapsmith.core import Clip, forward, quat
from mocapsmith.core.ik import Settings
from mocapsmith.core.math import vec
from mocapsmith.core.math.vec import Floats
from mocapsmith.core.model.bones import Bones
from mocapsmith.core.tools.ik import prepare_chain

TARGETS = 200
ARM = ("RightArm", "RightForeArm", "RightHand")
SOLVERS = [("TEXTBOOK_CCD", 20), ("TEXTBOOK_CCD", 100), ("CCD", 3), ("CCD", 100), ("JACOBIAN", 100), ("TWO_BONE", 1)]


def _snake(count: int = 10) -> bpy.types.Object:
    empty_scene()
    heads = np.outer(np.arange(count), (0, 0, 0.1))
    bones = Bones(heads, heads + np.array([0, 0, 0.1]), np.tile((0.0, -1.0, 0.0), (count, 1)), np.ones(count, bool))
    names = [f"link{index}" for index in range(count)]
    return building.build_armature(bpy.context, "Snake", names, range(-1, count - 1), bones, bones.on_parent_tail)


def _figure() -> bpy.types.Object:
    armature = load()
    bpy.context.scene.frame_set(300)
    armature.animation_data.action = None
    return armature


def _targets(rig: Rig, start: Clip, chain: Sequence[int], kind: str, length: float) -> Floats:
    """From random poses, so in reach; or in their directions, at 97 to 100% of the chain's length."""
    rng = np.random.default_rng(0)
    start.rotations[:, chain] = quat.normalize(rng.normal(size=(TARGETS, len(chain), 4)))
    pose = forward(rig.skeleton, start)
    tips, root = pose.points(chain[-1], rig.tails[chain[-1]]), pose.positions[:, chain[0]]
    return (
        tips if kind == "Anywhere" else root + vec.normalize(tips - root) * length * rng.uniform(0.97, 1, (TARGETS, 1))
    )


def _constraint_errors(rig: Rig, chain: Sequence[int], targets: Floats) -> Floats:
    bone, goal = rig.object.pose.bones[rig.skeleton.names[chain[-1]]], add_target()
    constraint = bone.constraints.new("IK")
    constraint.target, constraint.chain_count = goal, len(chain)
    tips = []
    for target in targets:
        goal.location = target
        bpy.context.view_layer.update()
        tips.append(bone.tail.copy())
    bone.constraints.remove(constraint)
    return vec.norm(np.array(tips) - targets)


def _compare(armature: bpy.types.Object, root: str, tip: str) -> list[tuple[object, ...]]:
    rig = read_rig(armature)
    line = rig.skeleton.lineage(rig.skeleton.index(tip))
    chain, start = line[line.index(rig.skeleton.index(root)) :], posing.current_clip(rig)
    host = SceneHost(bpy.context, armature)
    reach = prepare_chain(host, host.motion_of(start[[0] * TARGETS], 1), chain[0], [chain[-1]])
    rows: list[tuple[object, ...]] = []
    for kind in ("Anywhere", "Near full stretch"):
        targets = _targets(rig, start[[0] * TARGETS], chain, kind, reach.length)
        for solver, most in [*(SOLVERS if len(chain) == 2 else SOLVERS[:-1]), ("Blender's constraint", 500)]:
            began = time.perf_counter()
            if solver.isupper():
                solution = reach.solve(targets[:, None], Settings(solver, most, restarts=most > 20, coherent=False))
                errors, used = solution.errors, f"{solution.iterations.mean():.1f}"
            else:
                errors, used = _constraint_errors(rig, chain, targets), ""
            each = f"{(time.perf_counter() - began) / TARGETS * 1e6:.0f}"
            shares = errors / reach.length
            figures = (f"{(shares < 1e-3).mean():.1%}", f"{shares.mean():.3%}", f"{shares.max():.2%}", used, each)
            rows.append((f"{root} to {tip}", kind, solver, most, *figures))
    return rows


def _following() -> None:
    """The hand is to trace a circle beside the path that it has."""
    armature, target = load(), add_target()
    for frame in range(1, PUNCH_FRAMES + 30, 30):
        bpy.context.scene.frame_set(frame)
        circle = 0.08 * np.array([np.cos(frame / 60), np.sin(frame / 60), 0.5])
        target.location = np.array(armature.pose.bones[ARM[-1]].tail) + circle
        target.keyframe_insert("location")
    compat.select_bones(armature, set(ARM))


def _constrain_and_bake() -> None:
    constraint = bpy.context.active_object.pose.bones[ARM[-1]].constraints.new("IK")
    constraint.target, constraint.chain_count = bpy.data.objects["Target"], len(ARM)
    nla_bake(only_selected=True)


def _drag_times(armature: bpy.types.Object, reach: float, **given: Any) -> tuple[str, ...]:
    """Time what the window does for each move of the mouse, and then Blender's evaluation of the rig and its mesh."""
    began, pose, times = time.perf_counter(), PoseSnapshot(armature), []
    drag = ik_drag.Drag(bpy.context, armature, given)
    start = 1000 * (time.perf_counter() - began)
    for turn in np.linspace(0, 1, 200):
        began = time.perf_counter()
        pose.restore(armature)
        drag.show(armature, reach * np.array([0.9 * np.sin(7 * turn), 0.3 * turn, -0.6 * turn]))
        bpy.context.view_layer.update()
        times.append(1000 * (time.perf_counter() - began))
    pose.restore(armature)
    return f"{start:.0f} ms", f"{statistics.median(times):.1f} ms", f"{np.quantile(times, 0.95):.1f} ms"


def _chain_drags() -> Iterator[tuple[str, ...]]:
    for is_limited in (False, True):
        armature = _snake()
        for bone in armature.pose.bones if is_limited else ():
            for axis in "xyz":
                for name, value in (("use_ik_limit", True), ("ik_min", -0.6), ("ik_max", 0.6)):
                    setattr(bone, f"{name}_{axis}", value)
        label = "The tip of 10 bones" + ", with limits on every axis" * is_limited
        yield label, *_drag_times(armature, 1.0, handle="TIP", root="link0", tip="link9")


def _body_drags() -> Iterator[tuple[str, ...]]:
    armature = load()
    bpy.ops.mocapsmith.add_mannequin()
    bpy.context.scene.frame_set(300)
    for label, given in (
        ("A hand", {"handle": "RIGHT_HAND"}),
        ("A hand, with the other pinned", {"handle": "RIGHT_HAND", "pin_left_hand": True}),
        ("A foot", {"handle": "LEFT_FOOT"}),
        ("The hips", {"handle": "HIPS"}),
        ("The head", {"handle": "HEAD"}),
        ("The head, with both hands pinned", {"handle": "HEAD", "pin_left_hand": True, "pin_right_hand": True}),
    ):
        yield label, *_drag_times(armature, 0.8, **given)


def main() -> None:
    rows = _compare(_figure(), "LeftUpLeg", "LeftLeg") + _compare(_figure(), ARM[0], ARM[-1])
    rows += _compare(_snake(), "link0", "link9")
    figures = ("Reached", "Mean error", "Worst error", "Iterations used", "µs each")
    print_table(("Chain", "Targets", "Solver", "Most iterations", *figures), rows)
    ours, theirs = milliseconds(
        Job(lambda: bpy.ops.mocapsmith.solve_ik(target="Target", frame_start=1, frame_end=PUNCH_FRAMES), _following),
        Job(_constrain_and_bake, _following),
        runs=5,
    )
    print_race("IK constraint and `nla.bake`", [("An arm follows a target", ours, theirs)])
    print_table(("Dragging", "Start", "Median update", "95th percentile"), [*_body_drags(), *_chain_drags()])
