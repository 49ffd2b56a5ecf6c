"""Bake FK beside `nla.bake` with visual keying."""

import bpy
from harness import PUNCH_FRAMES, Job, add_target, load, milliseconds, nla_bake, print_race


def _constrained() -> None:
    armature = load()
    for side in ("Left", "Right"):
        ik = armature.pose.bones[f"{side}ForeArm"].constraints.new("IK")
        ik.target, ik.chain_count = add_target(), 2
    armature.pose.bones["Head"].constraints.new("DAMPED_TRACK").target = add_target()


def main() -> None:
    races = []
    for job, prepare in (("No constraints", load), ("Two IK chains and a tracking head", _constrained)):
        ours, theirs = milliseconds(
            Job(lambda: bpy.ops.mocapsmith.bake_fk(frame_end=PUNCH_FRAMES, clear_constraints=True), prepare),
            Job(nla_bake, prepare),
            runs=3,
        )
        races.append((job, ours, theirs))
    print_race("`nla.bake`", races)
