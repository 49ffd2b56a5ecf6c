from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from mocapsmith.core import Actor, MocapError, quat, read_bvh
from mocapsmith.core.anatomy.contacts import find_planted
from mocapsmith.core.anatomy.feet import detect_contacts, find_feet, model_feet
from support.data import ROBOT
from support.motions import (
    ACTOR,
    BALL,
    PHASES,
    SIDES,
    SKELETON,
    UP,
    WALKING,
    WAVING,
    moved,
    rerolled,
    shoes,
    turned,
    with_travel,
)


def contacts_of(clip, skeleton=SKELETON, up=UP):
    actor = Actor.of(skeleton, clip, up)
    return detect_contacts(actor, clip, find_feet(actor, clip))


def assert_are_the_walks(contacts):
    """Assert that feet are planted when the sample was made to stand, give or take two frames."""
    assert contacts.any(axis=-1)[(PHASES >= 2) & (PHASES <= 18)].all()
    assert not contacts[(PHASES >= 22) & (PHASES <= 30)].any()
    assert not contacts[..., 0][(PHASES >= 17) & (PHASES <= 30)].any()


@pytest.mark.parametrize(("factor", "fps"), [(1, 30), (0.01, 30), (1, 120)])
def test_contacts_are_the_walks_stances_in_any_unit_and_at_any_rate(factor, fps):
    skeleton, clip = rerolled(0, WALKING.resample(fps).scaled(factor), SKELETON.scaled(factor))
    assert_are_the_walks(contacts_of(clip, skeleton)[:: fps // 30])


@pytest.mark.parametrize("degrees", [-8, 8])
def test_contacts_are_found_on_a_slope(degrees):
    assert_are_the_walks(contacts_of(WALKING, up=Rotation.from_euler("x", degrees, degrees=True).apply(UP)))


def test_contacts_are_found_through_noise():
    assert_are_the_walks(contacts_of(moved(WALKING, shift=np.random.default_rng(0).normal(0, 0.2, (129, 3)))))


def test_someone_standing_is_planted_but_for_a_jump():
    height = np.maximum(40 - 0.545 * (np.arange(WAVING.frame_count) - 50.0) ** 2, 0)
    contacts = contacts_of(moved(WAVING, shift=np.outer(height, UP)))
    assert contacts[:40].all() and contacts[61:].all() and not contacts[height > 10].any()


def test_a_bare_foots_heel_is_under_the_ankle_and_level_with_the_ball():
    for foot, side in zip(find_feet(ACTOR, WALKING), SIDES, strict=True):
        assert (foot.name, foot.length) == (side + "Foot", pytest.approx(84))
        assert_allclose(foot.marks.points - foot.ankle, [(0, -6, 0), BALL, (0, -6, 21)], atol=0.01)


def test_a_machine_has_no_feet():
    robot = read_bvh(ROBOT)
    with pytest.raises(MocapError, match="No feet were found"):
        find_feet(Actor.of(robot.skeleton, robot.clip, UP), robot.clip)


@pytest.mark.parametrize("degrees", [(0, 0), (20, 0), (-12, 9)])
def test_the_sole_is_the_underside_of_the_shoe_however_it_is_tilted(degrees):
    turn = Rotation.from_euler("xz", degrees, degrees=True)
    actor = replace(Actor.of(SKELETON, WALKING, UP), skin=shoes(SKELETON, 12, turn))
    foot = model_feet(actor, [actor.body.legs["L"]])[0]
    assert_allclose(quat.rotate(foot.frame, np.eye(3)[2]), turn.apply(UP), atol=0.02)
    heel, _, tip = turn.inv().apply(foot.marks.points - foot.ankle)
    assert_allclose([heel, tip], [(0, -12, -8), (0, -12, 20)], atol=1.5)


def test_flat_shoes_on_legs_that_stand_far_apart_stay_flat():
    offsets = SKELETON.offsets.copy()
    offsets[[SKELETON.index(name) for name in ("LeftLeg", "LeftFoot", "RightLeg", "RightFoot")], 0] = (15, 15, -15, -15)
    apart = replace(SKELETON, offsets=offsets)
    actor = replace(Actor.of(apart, WALKING, UP), skin=shoes(apart, 12))
    for foot in model_feet(actor, list(actor.body.legs.values())):
        assert_allclose(quat.rotate(foot.frame, np.eye(3)[2]), UP, atol=0.02)


@pytest.mark.parametrize("share", [0, 0.7, 1.3])
def test_contacts_do_not_depend_on_the_travel(share):
    assert_are_the_walks(contacts_of(with_travel(share)))


def test_a_lifted_toe_is_not_planted():
    contacts = contacts_of(turned(WAVING, "LeftFoot", np.outer(np.clip(np.arange(106) - 30, 0, 10), (-3, 0, 0))))
    assert contacts[:, 1].all() and contacts[:25, 0].all() and contacts[45:, 0, 0].all()
    assert not contacts[45:, 0, 1].any()


def test_a_higher_sensitivity_plants_more():
    feet = find_feet(ACTOR, WALKING)
    few, usual, many = (detect_contacts(ACTOR, WALKING, feet, each).sum() for each in (0.3, 1, 3))
    assert few < usual < many


def test_a_run_that_starts_from_standing_has_its_contacts_on_the_spot_too():
    rows = np.cumsum(np.clip(np.arange(110) / 30 - 1, 0, 2))
    contacts, phases = contacts_of(with_travel(0).sample(rows)), (rows[:, None] + (0, 16)) % 32
    assert contacts.any(axis=-1)[60:][((phases > 4) & (phases < 16))[60:]].mean() > 0.9


def test_feet_that_were_keyed_to_swing_round_are_down_while_they_are_low():
    angles = 2 * np.pi * (np.arange(33)[:, None] + (0, 8)) / 16
    points = np.stack([0 * angles + (10, -10), 25 * (1 - np.cos(angles)), -55 * np.sin(angles)], axis=-1)
    marks = points[:, :, None] + np.array([(0, 0, 0), (0, 0, 14)])
    planted = find_planted(ACTOR, WAVING[[0] * 33], marks, np.array([84, 84])).any(axis=-1)
    assert planted[np.cos(angles) > 0.9].all() and not planted[np.cos(angles) < 0.5].any()
