"""Retarget onto a Mixamo-style rig, beside Copy Rotation constraints and `nla.bake`."""

import importlib
import sys

import bpy
from harness import ROOT, Job, load, milliseconds, nla_bake, print_race


def _prepare() -> None:
    load().name = "Performer"
    importlib.import_module("support.characters").mixamo()


def _constrain_and_bake() -> None:
    performer, character = bpy.data.objects["Performer"], bpy.context.active_object
    for bone in character.pose.bones:
        if (name := bone.name.removeprefix("mixamorig:")) in performer.pose.bones:
            for kind in ("COPY_ROTATION", "COPY_LOCATION")[: 1 + (name == "Hips")]:
                constraint = bone.constraints.new(kind)
                constraint.target, constraint.subtarget = performer, name
    nla_bake()


def main() -> None:
    sys.path.append(str(ROOT / "tests"))  # the tests build the rig
    ours = Job(lambda: bpy.ops.mocapsmith.retarget(source="Performer"), _prepare)
    times = milliseconds(ours, Job(_constrain_and_bake, _prepare), runs=3)
    print_race("Constraints and `nla.bake`", [("Retarget", times[0], times[1])])
