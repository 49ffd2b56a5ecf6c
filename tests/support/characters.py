"""Characters to retarget onto, each with the names of its limbs' joints."""

import bpy
import numpy as np

from . import blender, rigs

LIMBS = {
    "knight": ("upperarm.{s} lowerarm.{s} wrist.{s}", "upperleg.{s} lowerleg.{s} foot.{s}"),
    "rigify": ("DEF-upper_arm.{S} DEF-forearm.{S} DEF-hand.{S}", "DEF-thigh.{S} DEF-shin.{S} DEF-foot.{S}"),
    "mixamo": (
        "mixamorig:{side}Arm mixamorig:{side}ForeArm mixamorig:{side}Hand",
        "mixamorig:{side}UpLeg mixamorig:{side}Leg mixamorig:{side}Foot",
    ),
}


def limb_names(kind):
    """Left arm, right arm, left leg, right leg; three joints each."""
    return [
        name
        for limb in LIMBS[kind]
        for side in ("Left", "Right")
        for name in limb.format(side=side, S=side[0], s=side[0].lower()).split()
    ]


def mixamo(seed=0):
    """In centimetres and Y-up, under an object at 0.01 turned by 90 degrees; in A-pose, with random rolls."""
    rng, bones = np.random.default_rng(seed), []

    def chain(parent, names, points):
        for name, head, tail in zip(names, points, points[1:], strict=False):
            bones.append((f"mixamorig:{name}", parent and f"mixamorig:{parent}", head, tail, rng.uniform(-3, 3), False))
            parent = name

    trunk = [(0, 104, 0), (0, 114, -1), (0, 125, -2), (0, 138, -3), (0, 153, -3), (0, 162, 0), (0, 182, 2), (0, 190, 2)]
    chain(None, ["Hips", "Spine", "Spine1", "Spine2", "Neck", "Head", "HeadTop_End"], trunk)
    for side, x in (("Left", 1), ("Right", -1)):
        along, shoulder = np.array([0.707 * x, -0.707, 0]), np.array([17 * x, 146, -3])
        arm = [(6 * x, 148, -3), *(shoulder + along * length for length in (0, 26, 53, 63))]
        chain("Spine2", [side + name for name in ("Shoulder", "Arm", "ForeArm", "Hand")], arm)
        for finger, start, z in (
            ("Thumb", 56, 3),
            ("Index", 63, 3),
            ("Middle", 63.5, 1),
            ("Ring", 63, -1),
            ("Pinky", 62, -3),
        ):
            spread = np.array([0, 0, 2.0 * (finger == "Thumb")])
            points = [shoulder + along * (start + 3 * i) + (0, 0, z) + spread * i for i in range(5)]
            chain(f"{side}Hand", [f"{side}Hand{finger}{i}" for i in (1, 2, 3, 4)], points)
        leg = [
            (9 * x, 98, 0),
            (10 * x, 54, 1),
            (11 * x, 9, -2),
            (11.5 * x, 1, 11),
            (11.5 * x, 1, 20),
            (11.5 * x, 1, 24),
        ]
        chain("Hips", [side + name for name in ("UpLeg", "Leg", "Foot", "ToeBase", "Toe_End")], leg)
    armature = rigs.new_armature("Mixamo", bones)
    armature.scale, armature.rotation_euler.x = (0.01,) * 3, np.pi / 2
    return armature


def rigify(metarig="armature_basic_human_metarig_add"):
    bpy.ops.preferences.addon_enable(module="rigify")
    getattr(bpy.ops.object, metarig)()
    meta = bpy.context.active_object
    bpy.ops.pose.rigify_generate()
    armature = bpy.context.active_object
    rigs.activate(armature)
    bpy.data.objects.remove(meta)
    return armature


def make(kind):
    return {"knight": blender.import_knight, "rigify": rigify, "mixamo": mixamo}[kind]()
