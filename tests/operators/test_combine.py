from itertools import pairwise

import bpy
import numpy as np
import pytest

from support import blender
from support.blender import frames_of, import_bvh, top_speed
from support.data import WALK, WAVE, mocap

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith


def walk_and_run():
    run, walk = import_bvh(mocap("cmu__02_03_run.bvh")), import_bvh(mocap("cmu__02_01_walk.bvh"))
    return walk, run


def direction(armature, frames, name="Hips"):
    way = np.diff(blender.heads(armature, frames, [name])[:, 0, :2], axis=0)[0]
    return way / np.linalg.norm(way)


@pytest.mark.parametrize("search", [False, True])
@pytest.mark.parametrize("transition", ["CROSSFADE", "INERTIALIZE"])
@pytest.mark.parametrize("blend", [{}, {"blend": 24}], ids=str)
def test_joining_walk_and_run_is_no_faster_than_they_are(transition, search, blend):
    walk, run = walk_and_run()
    ops.root_motion(mode="RESTART", heading=2)
    fastest, opening = max(top_speed(each, frames_of(each)[1:]) for each in (walk, run)), blender.heads(walk, [1, 100])
    ops.join(source=run.animation_data.action.name, transition=transition, search=search, **blend)
    frames = frames_of(walk)
    assert top_speed(walk, frames[1:]) < 1.25 * fastest
    np.testing.assert_allclose(blender.heads(walk, [1, 100]), opening, atol=1e-5)
    assert direction(walk, [2, 150]) @ direction(walk, frames[[-80, -1]]) > np.cos(np.radians(12))
    overlaps = [0] if transition != "CROSSFADE" else blend.values() or range(40, 60)  # a third of a second or more
    assert 344 + 173 - 1 - len(frames) in overlaps or search
    blender.assert_continuous(walk, frames[1:])


def test_joining_knight_actions():
    armature = blender.import_knight()
    speeds = [
        top_speed(armature, blender.play(armature, blender.action_named(name))) for name in ("Running_A", "Walking_A")
    ]
    ops.join(source=blender.action_named("Running_A").name, search=True)
    assert top_speed(armature, frames_of(armature)) < 1.25 * max(speeds)


@pytest.mark.parametrize(
    "name", ["cmu__02_01_walk.bvh", "cmu__02_03_run.bvh", "bandai__walk.bvh", "cmu__05_20_dance.bvh", "knight"]
)
def test_a_loop_repeats_carries_on_and_has_no_seam(name):
    if name == "knight":
        armature = blender.import_knight()
        blender.play(armature, blender.action_named("Running_A"))
    else:
        armature = import_bvh(mocap(name))
    fastest = top_speed(armature, frames_of(armature)[1:])
    ops.loop(repeats=3)
    frames = frames_of(armature)
    heads, period = blender.heads(armature, frames), (len(frames) - 1) // 3
    speeds = np.linalg.norm(np.diff(heads, axis=0), axis=-1)
    assert speeds.max() < 1.25 * fastest
    np.testing.assert_allclose(speeds[:period], speeds[2 * period :], atol=1e-4)
    jolts = np.linalg.norm(np.diff(heads, 2, axis=0), axis=-1).max(axis=1)
    assert jolts[period - 1] <= 1.05 * np.delete(jolts, [period - 1, 2 * period - 1]).max()


def test_the_cycle_of_a_walk_is_its_stride():
    armature = import_bvh(WALK)
    ops.loop(repeats=2, frame_end=50)
    assert len(frames_of(armature)) == 2 * 32 + 1
    np.testing.assert_allclose(np.diff(blender.heads(armature, [3, 35]), axis=0)[0], [(0, -1.24, 0)] * 22, atol=1e-3)


def gait(armature, skip=0):
    """Speed, how far the feet part, and frames from one step to the next."""
    hips, left, right = blender.heads(armature, frames_of(armature)[skip:], ["Hips", "LeftFoot", "RightFoot"]).swapaxes(
        0, 1
    )
    way = hips[-1] - hips[0]
    lead = (left - right) @ way / np.linalg.norm(way)
    passes = np.flatnonzero(np.diff(np.sign(lead)))
    return (
        np.linalg.norm(way) / len(hips),
        min(np.abs(lead[a:b]).max() for a, b in pairwise(passes)),
        np.diff(passes).mean(),
    )


def test_walk_and_run_give_a_jog_not_a_shuffle():
    walk, run = walk_and_run()
    slow, fast = gait(walk, 1), gait(run, 1)
    ops.mix(source=run.animation_data.action.name, weight=0.5)
    speed, stride, step = gait(walk)
    assert slow[0] * 1.2 < speed < fast[0] / 1.2
    assert stride > 0.9 * min(slow[1], fast[1])
    assert step == pytest.approx((slow[2] + fast[2]) / 2, rel=0.08)


def test_mixing_knight_cycles_aligns_their_steps(capfd):
    armature = blender.import_knight()
    blender.play(armature, blender.action_named("Walking_A"))
    ops.mix(source=blender.action_named("Running_A").name)
    assert "with the steps aligned" in blender.printed(capfd)


def test_no_weight_changes_nothing_and_a_clip_with_no_steps_is_stretched():
    wave, armature = import_bvh(WAVE), import_bvh(WALK)
    before = blender.heads(armature, [1, 60, 129])
    ops.mix(source="wave", weight=0)
    np.testing.assert_allclose(blender.heads(armature, [1, 60, 129]), before, atol=1e-5)
    ops.mix(source="wave", weight=1)
    assert len(frames_of(armature)) == 106
    np.testing.assert_allclose(blender.heads(armature, [50]), blender.heads(wave, [50]), atol=0.02)
