from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from inbetween_measures import error, skate
from scipy.interpolate import CubicHermiteSpline

from mocapsmith.core.edit import restart
from mocapsmith.core.inbetweens.examples import Examples
from mocapsmith.core.inbetweens.filling import Learner
from mocapsmith.core.inbetweens.gaps import Gap
from mocapsmith.core.inbetweens.tracks import Coder
from mocapsmith.core.math import quat
from mocapsmith.core.math.interpolation import CARRY_SECONDS, interpolate_rotations, interpolate_vectors
from mocapsmith.core.model.clip import Clip, concatenate
from mocapsmith.core.retarget import map_bones, retarget
from mocapsmith.core.synthesis.library import Library
from support.libraries import figure, locomotion, takes_of


@cache
def taught():
    """Return a learner that has not seen every fifth take, and those takes."""
    rig, takes = takes_of(locomotion())
    library = Library.of(rig, [take for index, take in enumerate(takes) if index % 5], mirrors=True)
    coder = Coder.of(library.actor, library.feet, library.leg, library.clip)
    return Learner(coder, [Examples.of(library, coder)]), [take.clip for take in takes[::5]]


def interpolated(clip, keys, method):
    times, frames = np.array(keys, float), np.arange(clip.frame_count, dtype=float)
    style = {"method": method, "carry": CARRY_SECONDS * clip.fps}
    parts = (interpolate_rotations, clip.rotations), (interpolate_vectors, clip.translations)
    return Clip(
        clip.fps,
        *(
            np.stack([how(times, own[keys], frames, **style) for own in values.swapaxes(0, 1)], 1)
            for how, values in parts
        ),
    )


def joints(clip):
    return figure(taught()[0].libraries[0].library, clip).joints


def compared(clips, length, margin):
    """Return the error against slerp's, the skate against the capture's, and the share of gaps that were unknown."""
    sums, keys, rows = (
        np.zeros(6),
        sorted({0, margin, margin + length, 2 * margin + length}),
        slice(margin, margin + length + 1),
    )
    feet = figure(taught()[0].libraries[0].library, clips[0]).feet
    for clip in clips:
        standing = np.percentile(joints(clip)[:, feet, 2], 10, axis=(0, 1))
        for part in (clip[first : first + keys[-1] + 1] for first in range(3, clip.frame_count - keys[-1], 60)):
            filled, unknown = taught()[0].fill(
                interpolated(part, keys, "SPLINE"), [Gap(margin, margin + length, margin, margin)]
            )
            learnt, slerped, own = (joints(each)[rows] for each in (filled, interpolated(part, keys, "SLERP"), part))
            np.testing.assert_allclose(learnt[[0, -1]], own[[0, -1]], atol=1e-9)
            sums += (
                error(learnt, own),
                error(slerped, own),
                *(skate(each[:, feet], standing) for each in (learnt, own)),
                len(unknown),
                1,
            )
    return sums[0::2] / sums[1::2]


@pytest.mark.parametrize(("length", "margin", "most"), [(15, 1, 0.4), (45, 1, 0.4), (30, 0, 0.5)])
def test_held_out_takes_are_filled_far_better_than_by_slerp_and_do_not_skate(length, margin, most):
    ratio, skating, _ = compared(taught()[1], length, margin)
    assert (ratio < most, skating < 1.5) == (True, True), (ratio, skating)


@pytest.mark.parametrize(("length", "margin"), [(15, 1), (45, 1), (30, 0)])
def test_a_dance_is_unknown_and_no_worse_than_slerp(length, margin):
    (dancer, (dance,)), ours = takes_of(("mocap/cmu__05_20_dance.bvh",)), taught()[0].coder.actor
    # The library's own rest pose is no standing pose, so the dance is retargeted onto its first frame.
    standing = restart(ours, taught()[1][0][:30])
    rig = replace(ours.skeleton, rest_rotations=standing.rotations[0], offsets=standing.translations[0])
    rows = map_bones(dancer.skeleton, rig, dance.clip)
    ratio, _, unknown = compared([retarget(dancer.skeleton, dance.clip, rig, rows, up=ours.up).clip], length, margin)
    assert (ratio < 1.05, unknown > 0.6) == (True, True)


def test_key_poses_in_a_row_are_passed_with_no_jump_in_velocity():
    walk, keys = takes_of(locomotion("*_B2_*"))[1][0].clip[10:111], [0, 1, 27, 61, 99, 100]
    filled, unknown = taught()[0].fill(
        interpolated(walk, keys, "SPLINE"), [Gap(1, 27, 1), Gap(27, 61), Gap(61, 99, 0, 1)]
    )
    ours, theirs = (np.linalg.norm(np.diff(joints(each), 2, axis=0), axis=-1).mean(axis=1) for each in (filled, walk))
    assert not unknown
    assert ours[np.array(keys[1:-1]) - 1].max() < theirs.max()


def test_a_captured_velocity_is_carried_as_by_hermite_across_a_short_gap_and_fades_in_a_long_one():
    def bridge(length):
        times = np.array([-1.0, 0, length, length + 1])
        return interpolate_vectors(
            times, np.array([[-1.0], [0], [1e-5], [0.5]]), np.arange(length + 1.0), method="SPLINE", carry=12
        )[:, 0]

    np.testing.assert_allclose(bridge(10), CubicHermiteSpline([0, 10], [0, 0], [10 / 11, 5 / 11])(range(11)), atol=1e-4)
    assert (bridge(90)[1] > 0.8, bridge(90).max() < 2, np.abs(bridge(90)[12:79]).max() < 1e-4) == (True, True, True)


def between(first, last, length, metres, angle=0, turn=0):
    """Return the joints of a gap whose last pose lies that far off at that angle, and its fallbacks."""
    actor = taught()[0].coder.actor

    def placed(pose, heading, place):
        path = actor.path(pose)
        pose = actor.moved(pose, quat.IDENTITY, -path.places)
        return actor.moved(pose, actor.yaw(np.radians(heading) - path.headings), place)

    way = metres * quat.rotate(actor.yaw(np.radians([angle])), actor.front)
    keys = concatenate([placed(first, 0, 0 * way)] * length + [placed(last, turn, way)])
    filled, fallbacks = taught()[0].fill(interpolated(keys, [0, length], "SPLINE"), [Gap(0, length)])
    np.testing.assert_allclose(joints(filled[[0, -1]]), joints(keys[[0, -1]]), atol=1e-9)
    return joints(filled), list(fallbacks.values())


def limb_ends(places, limbs):
    return places[:, [limbs[side].end for side in "LR"]]


@pytest.mark.parametrize(
    ("metres", "angle", "turn"), [(0.5, 0, 0), (0.35, 180, 0), (0.4, 90, 0), (0, 0, 50), (0, 0, -170)]
)
def test_a_short_move_between_two_stances_gets_plain_steps_in_which_the_feet_neither_cross_nor_swivel(
    metres, angle, turn
):
    stance, legs = taught()[1][0][[10]], taught()[0].coder.actor.body.legs
    places, fallbacks = between(stance, stance, 45, metres, angle, turn)
    ankles, toes = limb_ends(places, legs), places[:, [legs[side].toe for side in "LR"]]
    steps = np.linalg.norm(np.diff([ankles, toes], axis=1)[..., :2], axis=-1).max(axis=0)
    lifts = toes[..., 2] - toes[0, :, 2]
    assert fallbacks == ["STEPS"]
    assert (steps.min(axis=1).sum() < 0.03, steps.max() < 0.25) == (True, True)
    assert (lifts.max(axis=0).min() > 0.05, lifts.min() > -0.005) == (True, True)
    assert np.linalg.norm(ankles[:, 0] - ankles[:, 1], axis=-1).min() > 0.1


@pytest.mark.parametrize(
    ("strides", "length", "metres", "angle", "turn"),
    [
        ((0, 0), 75, 2, 0, 0),
        ((0, 0), 75, 1.5, 180, 0),
        ((0, 0), 90, 2.5, 45, 90),
        ((0, 1), 90, 3, 0, 0),
        ((1, 1), 300, 12, 0, 0),
    ],
)
def test_a_way_that_no_take_goes_is_walked_with_swinging_arms_and_no_crouch(strides, length, metres, angle, turn):
    poses, body = (taught()[1][0][[10]], takes_of(locomotion("*_B3_*"))[1][0].clip[[68]]), taught()[0].coder.actor.body
    places, fallbacks = between(*(poses[each] for each in strides), length, metres, angle, turn)
    feet = places[:, [[leg.end, leg.toe] for leg in body.legs.values()], :2]
    side = places[:, body.legs["L"].upper] - places[:, body.legs["R"].upper]
    hands, ankles = (
        np.cross(side, np.diff(limb_ends(places, each), axis=1)[:, 0])[:, 2] for each in (body.arms, body.legs)
    )
    assert fallbacks == []
    assert np.linalg.norm(np.diff(feet, axis=0), axis=-1).min(axis=(1, 2)).sum() < 0.02 * metres
    assert (np.corrcoef(hands, ankles)[0, 1] < -0.4, np.ptp(hands) > 0.15 * np.ptp(ankles)) == (True, True)
    assert np.ptp(places[:, 0, 2]) < 0.1


def test_steps_that_get_too_little_time_are_called_hurried():
    stance = taught()[1][0][[10]]
    assert between(stance, stance, 15, 1.2)[1] == ["HURRIED"]


def test_the_first_and_last_pose_of_a_short_take_bring_that_take_back():
    rig, (take,) = takes_of(locomotion("*_C17_*"))
    part = take.clip[20:45]
    library = Library.of(rig, [take._replace(clip=part)])
    coder = Coder.of(library.actor, library.feet, library.leg, library.clip)
    filled, fallbacks = Learner(coder, [Examples.of(library, coder)]).fill(
        interpolated(part, [0, 24], "SPLINE"), [Gap(0, 24)]
    )
    assert (fallbacks, error(joints(filled), joints(part)) < 0.03) == ({}, True)


def test_a_run_that_turns_back_is_learnt_though_it_ends_where_it_began():
    rig, takes = takes_of(locomotion("*_C1*"))
    library = Library.of(rig, [take for take in takes if "C17" not in take.name], mirrors=True)
    coder, run = Coder.of(library.actor, library.feet, library.leg, library.clip), takes_of(locomotion("*_C17_*"))[1][0]
    part = run.clip[(run.clip.frame_count - 32) // 2 :][:33]
    keyed = [interpolated(part, [0, 1, 31, 32], method) for method in ("SPLINE", "SLERP")]
    filled, _ = Learner(coder, [Examples.of(library, coder)]).fill(keyed[0], [Gap(1, 31, 1, 1)])
    assert error(joints(filled), joints(part)) < 0.5 * error(joints(keyed[1]), joints(part))
