from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from mocapsmith.core import MocapError, read_bvh
from mocapsmith.core.model.transfer import to_world_aligned
from mocapsmith.core.retarget import Row, map_bones, retarget
from support.data import ROBOT
from support.motions import (
    CYCLE,
    SKELETON,
    STRIDE,
    UP,
    WALKING,
    a_posed,
    assert_same,
    joints,
    lengths,
    moved,
    positions,
    rerolled,
    sharpest_jolt,
)
from support.oracle import wxyz

CLIP = WALKING[: 2 * CYCLE + 1]


def performed(target, source=SKELETON, clip=CLIP, **options):
    """Return the target's joint positions, by default with no planting of the feet."""
    options = {"up": UP, "plant_feet": False} | options
    return positions(retarget(source, clip, target, map_bones(source, target, clip), **options).clip, target)


def assert_is_the_walk(places):
    """Assert the same joint positions, but for the rise and fall by which the hips set the feet on the floor."""
    errors = places - positions(CLIP)
    assert np.abs(errors[:, 0, 1]).max() < 3
    assert_allclose(errors - errors[:, :1] * UP, 0, atol=0.01)


@pytest.mark.parametrize("factor", [1, 0.01, 2.5])
def test_a_scaled_copy_performs_the_scaled_motion(factor):
    assert_is_the_walk(performed(SKELETON.scaled(factor)) / factor)


@pytest.mark.parametrize("seed", range(3))
def test_the_bone_axes_of_neither_side_matter(seed):
    assert_is_the_walk(performed(rerolled(seed)[0], *rerolled(seed + 10, CLIP)))


@pytest.mark.parametrize("degrees", [30, 60])
def test_an_a_posed_copy_moves_as_the_t_posed_source(degrees):
    assert_is_the_walk(performed(a_posed(degrees)))


def test_a_nameless_copy_is_mapped_bone_for_bone_and_marked_doubtful():
    target = replace(SKELETON, names=tuple(f"x{joint}" for joint in range(len(SKELETON))))
    rows = map_bones(SKELETON, target, CLIP)
    assert len(rows) == 19 and all(row.is_doubtful for row in rows)
    assert [SKELETON.index(row.source) for row in rows] == [target.index(row.target) for row in rows]
    assert not any(row.is_doubtful for row in map_bones(SKELETON, SKELETON))


def test_a_z_up_copy_performs_the_turned_motion():
    turn = Rotation.from_euler("x", 90, degrees=True)
    target = to_world_aligned(SKELETON, CLIP, wxyz(turn))[0]
    assert_is_the_walk(performed(target, turn=wxyz(turn), up=(0, 0, 1)) @ turn.as_matrix())


def test_a_start_in_place_begins_above_the_origin_given():
    places = performed(
        SKELETON, clip=moved(CLIP, shift=(300, 0, -80)), origin=np.array([10.0, 0, 20]), start_in_place=True
    )
    assert_allclose(places[..., ::2] - (10, 20), positions(CLIP)[..., ::2], atol=0.5)


def test_planting_moves_a_copy_little_and_alike_in_any_unit_axes_and_rest_pose():
    plain = performed(SKELETON, plant_feet=True)
    assert lengths(plain - positions(CLIP)).max() < 4
    assert_allclose(performed(rerolled(0, skeleton=a_posed())[0].scaled(0.01), plant_feet=True) * 100, plain, atol=0.01)


def test_planting_adds_no_pop_to_a_copy():
    assert lengths(np.diff(performed(SKELETON, plant_feet=True), 2, axis=0)).max() < 1.5 * sharpest_jolt(CLIP)


def test_longer_legs_take_longer_strides():
    offsets = SKELETON.offsets.copy()
    offsets[joints("Hips", "LeftLeg", "LeftFoot", "RightLeg", "RightFoot")] *= 1.4
    places = performed(replace(SKELETON, offsets=offsets), plant_feet=True)
    assert places[-1, 0, 2] - places[0, 0, 2] == pytest.approx(1.4 * 2 * STRIDE, rel=0.05)
    assert lengths(np.ptp(places[37:50, SKELETON.index("LeftToeBase")], axis=0)) < 0.5


def test_a_machine_is_driven_by_rows_without_roles():
    robot = read_bvh(ROBOT)
    target, expected = rerolled(0, robot.clip, robot.skeleton)
    result = retarget(robot.skeleton, robot.clip, target, [Row("", name, name) for name in target.names], up=UP)
    assert_same(result.clip, expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: [], "pairs no bones"),
        (lambda rows: [row for row in rows if row.role != "hips"], "has no hips"),
        (lambda rows: [row for row in rows if row.role != "thigh.L"], "has no thigh.L"),
        (
            lambda rows: [Row("shin.L", "LeftLeg", "Head") if row.role == "shin.L" else row for row in rows],
            "not one limb",
        ),
    ],
)
def test_a_broken_map_is_refused_with_the_cause(change, cause):
    with pytest.raises(MocapError, match=cause):
        retarget(SKELETON, CLIP, SKELETON, change(map_bones(SKELETON, SKELETON)), up=UP)
