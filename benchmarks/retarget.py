"""Retarget onto a bare Mixamo-style rig and a skinned character, beside Copy Rotation constraints and `nla.bake`."""

import importlib
import sys
from collections.abc import Callable
from functools import partial

import bpy
from harness import ROOT, SHARED, Job, load, milliseconds, nla_bake, print_race

from mocapsmith.bridge.rig.armature import read_rig
from mocapsmith.core.retarget import map_bones

_pairs: list[tuple[str, str, bool]] = []  # source, target, and whether it travels


def _bare() -> None:
    importlib.import_module("support.characters").mixamo()


def _skinned() -> None:
    bpy.ops.import_scene.fbx(filepath=str(SHARED / "characters" / "mesh2motion__x_axis_bones.fbx"))
    bpy.context.view_layer.objects.active = next(obj for obj in bpy.context.selected_objects if obj.pose)


def _prepare(add_character: Callable[[], None]) -> None:
    performer = load()
    performer.name = "Performer"
    performer.select_set(False)
    add_character()
    rows = map_bones(read_rig(performer).skeleton, read_rig(bpy.context.active_object).skeleton)
    _pairs[:] = [(row.source, row.target, row.role == "hips") for row in rows if row.source and row.target]


def _constrain_and_bake() -> None:
    for source, target, travels in _pairs:
        for kind in ("COPY_ROTATION", "COPY_LOCATION")[: 1 + travels]:
            constraint = bpy.context.active_object.pose.bones[target].constraints.new(kind)
            constraint.target, constraint.subtarget = bpy.data.objects["Performer"], source
    nla_bake()


def main() -> None:
    sys.path.append(str(ROOT / "tests"))  # the tests build the bare rig
    races = []
    for name, add_character in (("Retarget, bare rig", _bare), ("Retarget, skinned character", _skinned)):
        prepare = partial(_prepare, add_character)
        ours = Job(lambda: bpy.ops.mocapsmith.retarget(source="Performer"), prepare)
        times = milliseconds(ours, Job(_constrain_and_bake, prepare), runs=3)
        races.append((name, times[0], times[1]))
    print_race("Constraints and `nla.bake`", races)
