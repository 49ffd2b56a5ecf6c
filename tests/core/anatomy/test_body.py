from dataclasses import replace

import numpy as np
import pytest

from mocapsmith.core import MocapError, forward, read_bvh
from mocapsmith.core.anatomy import body_part, find_body
from mocapsmith.core.anatomy.naming import named_partners
from support.data import HUMANOIDS, ROBOT, WALK, mocap
from support.motions import ACTOR, SKELETON, rerolled

# The prefix, the words for left and right, the trunk from hips to head, collar to hand, and thigh to toe.
SCHEMES = {
    "mixamo": "mixamorig:,Left,Right,Hips,Spine,Spine1,Spine2,Neck,Head,"
    "{}Shoulder,{}Arm,{}ForeArm,{}Hand,{}UpLeg,{}Leg,{}Foot,{}ToeBase",
    "unreal": ",l,r,pelvis,spine_01,spine_02,spine_03,neck_01,head,"
    "clavicle_{},upperarm_{},lowerarm_{},hand_{},thigh_{},calf_{},foot_{},ball_{}",
    "vrm": "J_Bip_,L,R,C_Hips,C_Spine,C_Chest,C_UpperChest,C_Neck,C_Head,"
    "{}_Shoulder,{}_UpperArm,{}_LowerArm,{}_Hand,{}_UpperLeg,{}_LowerLeg,{}_Foot,{}_ToeBase",
    "daz": ",l,r,hip,abdomenLower,abdomenUpper,chestLower,neckLower,head,"
    "{}Collar,{}ShldrBend,{}ForearmBend,{}Hand,{}ThighBend,{}Shin,{}Foot,{}Toe",
    "smpl": ",left,right,pelvis,spine1,spine2,spine3,neck,head,"
    "{}_collar,{}_shoulder,{}_elbow,{}_wrist,{}_hip,{}_knee,{}_ankle,{}_foot",
    "biped": "Bip01 ,L,R,Pelvis,Spine,Spine1,Spine2,Neck,Head,"
    "{} Clavicle,{} UpperArm,{} Forearm,{} Hand,{} Thigh,{} Calf,{} Foot,{} Toe0",
    "rigify": ",L,R,spine,spine.001,spine.002,spine.003,spine.004,spine.006,"
    "shoulder.{},upper_arm.{},forearm.{},hand.{},thigh.{},shin.{},foot.{},toe.{}",
    "shouted": ",LEFT,RIGHT,HIPS,SPINE,SPINE1,SPINE2,NECK,HEAD,"
    "{}SHOULDER,{}ARM,{}FOREARM,{}HAND,{}UPLEG,{}LEG,{}FOOT,{}TOE",
}


def renamed(scheme):
    prefix, left, right, *words = SCHEMES[scheme].split(",")
    parts = [prefix + word for word in words]
    names = parts[:6] + [
        part.format(side) for limb in (parts[6:10], parts[10:]) for side in (left, right) for part in limb
    ]
    return replace(read_bvh(WALK).skeleton, names=tuple(names))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_usual_names(scheme):
    skeleton = renamed(scheme)
    body = find_body(skeleton)
    assert (body.hips, body.spine, body.neck, body.head) == (0, (1, 2, 3), (4,), 5)
    assert [(arm.collar, *arm.joints) for arm in body.arms.values()] == [(6, 7, 8, 9), (10, 11, 12, 13)]
    assert [(*leg.joints, leg.toe) for leg in body.legs.values()] == [(14, 15, 16, 17), (18, 19, 20, 21)]
    assert all(limb.is_named for limb in body.limbs)
    assert {a: b for a, b in named_partners(skeleton.names).items() if a < b} == {
        j: j + 4 for j in (6, 7, 8, 9, 14, 15, 16, 17)
    }


@pytest.mark.parametrize("name", HUMANOIDS)
def test_structure_alone_agrees_with_the_names_of_real_captures(name):
    capture = read_bvh(mocap(name))
    anonymous = replace(capture.skeleton, names=tuple(f"x{i}" for i in range(len(capture.skeleton))))
    named, found = (find_body(skeleton, capture.clip) for skeleton in (capture.skeleton, anonymous))
    assert [limb.is_named for limb in named.limbs + found.limbs] == [True] * 4 + [False] * 4
    assert (found.hips, found.head) == (named.hips, named.head)
    places = forward(capture.skeleton, capture.clip[-1:]).positions[0]
    for ours, theirs in zip(found.limbs, named.limbs, strict=True):
        np.testing.assert_allclose(places[list(ours.joints)], places[list(theirs.joints)], atol=1e-6)


def test_a_machine_has_no_limbs():
    assert find_body(read_bvh(ROBOT).skeleton).limbs == []


@pytest.mark.parametrize("seed", range(3))
def test_structure_alone_finds_the_samples_body_whatever_the_bone_axes(seed):
    skeleton, clip = rerolled(seed)
    body = find_body(replace(skeleton, names=tuple(f"x{joint}" for joint in range(len(skeleton)))), clip)
    assert (body.hips, body.spine, body.head) == (0, (1, 2, 3), 5)
    assert [limbs[side].joints for limbs in (body.arms, body.legs) for side in "LR"] == [
        (7, 8, 9),
        (11, 12, 13),
        (14, 15, 16),
        (18, 19, 20),
    ]


def test_body_parts_are_whole_branches_and_the_hips_go_with_the_legs():
    expected = {
        "UPPER_BODY": range(1, 14),
        "LOWER_BODY": [0, *range(14, 22)],
        "LEFT_ARM": range(6, 10),
        "RIGHT_LEG": range(18, 22),
    }
    for part, joints in expected.items():
        assert sorted(body_part(SKELETON, ACTOR.body, part)) == list(joints)
    with pytest.raises(MocapError, match="No left arm was found"):
        body_part(SKELETON, replace(ACTOR.body, arms={}), "LEFT_ARM")


def test_a_root_named_spine_is_the_hips_whatever_the_last_bone_is_called():
    names = ("spine", *SKELETON.names[1:-1], "pelvis.R")
    assert find_body(replace(SKELETON, names=names)).hips == 0
