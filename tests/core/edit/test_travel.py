import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import Actor, MocapError, edit
from mocapsmith.core.edit.travel import travel_from_joint, travel_of, travel_to_joint
from support.motions import (
    ACTOR,
    CYCLE,
    SKELETON,
    STRIDE,
    UP,
    WALKING,
    assert_same,
    circling,
    headings,
    lengths,
    matrices,
    moved,
    positions,
    rerolled,
    track,
    varied,
    with_root,
    world,
    yaw,
)
from support.oracle import degrees_apart


@pytest.mark.parametrize("degrees", [0, 135])
def test_in_place_removes_the_travel_and_keeps_the_sway(degrees):
    clip = moved(WALKING, degrees, (40, 0, 10))
    travel = yaw(degrees).apply(np.outer(np.arange(clip.frame_count), (0, 0, STRIDE / CYCLE)))
    assert_allclose(positions(edit.in_place(ACTOR, clip)), positions(clip) - travel[:, None], atol=0.3)


def test_in_place_can_take_the_turning_out_too():
    clip, middle = circling(45), slice(CYCLE, -CYCLE)
    assert_allclose(headings(edit.in_place(ACTOR, clip)), headings(clip), atol=1e-6)
    assert np.ptp((headings(edit.in_place(ACTOR, clip, turning=True)) - headings(WALKING))[middle]) < 2


@pytest.mark.parametrize("turning", [False, True])
def test_the_travel_put_back_on_the_clip_in_place_gives_the_world_positions(turning):
    clip = moved(varied(0, circling(45)), 30, (100, 0, 50))
    turn, shift = travel_of(ACTOR, clip, turning=turning)
    staying = positions(edit.in_place(ACTOR, clip, turning=turning))
    assert_allclose(staying @ matrices(turn).swapaxes(1, 2) + shift[:, None], positions(clip), atol=1e-6)


@pytest.mark.parametrize("degrees", [0, 90])
def test_a_restart_begins_at_the_origin_with_the_heading_asked_for(degrees):
    restarted = edit.restart(ACTOR, moved(WALKING, -140, (300, 0, 80)), np.radians(degrees))
    assert_allclose(track(restarted, "Hips")[0], track(WALKING, "Hips")[0], atol=1e-6)
    way = track(restarted, "Hips")[-1]
    assert np.degrees(np.arctan2(way[0], way[2])) == pytest.approx(degrees, abs=1)


@pytest.mark.parametrize("turning", [False, True])
def test_a_root_takes_the_travel_and_gives_it_back_while_nothing_below_moves(turning):
    skeleton, clip = rerolled(0, *with_root(circling(45))[::-1])
    actor = Actor.of(skeleton, clip, UP)
    handed = travel_to_joint(actor, clip, 0, turning=turning)
    assert_allclose(world(handed, skeleton)[:, 1:], world(clip, skeleton)[:, 1:], atol=1e-6)
    root, hips = positions(handed, skeleton)[:, :2].swapaxes(0, 1)
    assert_allclose(root[:, 1], 0, atol=1e-9)
    assert lengths((hips - root)[:, ::2]).max() < 10
    assert (degrees_apart(handed.rotations[:, 0], clip.rotations[:, 0]) > 150) == turning
    assert_same(travel_from_joint(actor, handed, 0), clip)


def test_a_root_that_is_not_above_the_hips_is_refused():
    with pytest.raises(MocapError, match='"Head" is not above "Hips"'):
        travel_to_joint(ACTOR, WALKING, SKELETON.index("Head"))
