import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocapsmith.operators.cleanup import last_check
from support import blender, oracle, rigs, walks
from support.blender import frames_of, import_bvh
from support.data import ROBOT, WALK, WAVE, mocap

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith

TOES, KNEES = ["LeftToeBase", "RightToeBase"], ["LeftLeg", "RightLeg"]
WALKS = {
    "cmu__02_01_walk.bvh": (TOES, KNEES),
    "cmu__02_03_run.bvh": (TOES, KNEES),
    "accad__Male1_B3_Walk.bvh": (TOES, KNEES),
    "bandai__walk.bvh": (["Toes_L", "Toes_R"], ["LowerLeg_L", "LowerLeg_R"]),
}


def planted(places, speed=0.25):
    """(frames - 1, joints): low, and slower than `speed` metres a second."""
    is_slow = np.linalg.norm(np.diff(places, axis=0), axis=-1) * bpy.context.scene.render.fps < speed
    return is_slow & (places[1:, :, 2] < np.quantile(places[..., 2], 0.02, axis=0) + 0.04)


def slide(places, contacts):
    return np.linalg.norm(np.diff(places[..., :2], axis=0), axis=-1)[contacts].sum()


def knee_steps(armature, frames, knees):
    q = blender.basis(armature, frames, knees)[0]
    return np.degrees((oracle.rotation(q[:-1]).inv() * oracle.rotation(q[1:])).magnitude())


@pytest.mark.parametrize("name", WALKS)
def test_lock_feet_removes_the_slide_and_no_knee_pops(name, record_property):
    armature, (toes, knees) = import_bvh(mocap(name)), WALKS[name]
    frames = frames_of(armature)[1:]
    contacts = planted(blender.heads(armature, frames, toes))
    walks.add_slide(armature)
    before, steps = slide(blender.heads(armature, frames, toes), contacts), knee_steps(armature, frames, knees)
    soles, table = blender.matrices(armature, frames, toes)[..., :3, :3], blender.curve_table(armature)
    ops.lock_feet()
    left, growth = (
        slide(blender.heads(armature, frames, toes), contacts) / before,
        (knee_steps(armature, frames, knees) - steps).max(),
    )
    record_property("figures", f"{1 - left:.1%} of the slide removed, knee steps grew by {growth:.1f} degrees")
    assert left < 0.1
    assert growth < 5
    np.testing.assert_allclose(blender.matrices(armature, frames, toes)[..., :3, :3], soles, atol=1e-4)
    assert len(blender.changed_bones(table, blender.curve_table(armature))) <= 7


def test_flight_is_left_alone():
    armature = import_bvh(mocap("cmu__02_04_jump.bvh"))
    peak = 2 + int(np.argmax(blender.heads(armature, frames_of(armature)[1:], ["Hips"])[:, 0, 2]))
    before = blender.heads(armature, [1, peak])
    ops.lock_feet()
    np.testing.assert_allclose(blender.heads(armature, [1, peak]), before, atol=5e-4)


def test_lock_feet_with_the_travel_on_a_turned_object_and_over_a_range():
    armature = import_bvh(WALK)
    contacts = planted(blender.heads(armature, range(50, 81), TOES))
    walks.add_slide(armature)
    armature.rotation_euler.z = 1
    ops.root_motion(mode="TO_OBJECT")
    outside = blender.heads(armature, [39, 40, 90, 91])
    ops.lock_feet(frame_start=40, frame_end=90)
    assert slide(blender.heads(armature, range(50, 81), TOES), contacts) < 1e-3
    np.testing.assert_allclose(blender.heads(armature, [39, 40, 90, 91]), outside, atol=1e-5)


def test_four_legs_with_no_names(tmp_path):
    """Two pairs of the sample's legs on one back, with the travel stretched."""
    human = oracle.load(WALK)
    legs = [(index, joint) for index, joint in enumerate(human.joints) if index >= 14]
    joints, columns = (
        [oracle.Joint("n0", -1, (0, 0, 0), human.joints[0].channels)],
        [human.rows[:, :6] * (1, 1, 1.1, 0, 0, 0)],
    )
    for parent in (0, 10):
        if parent:
            joints += [oracle.Joint("n9", 0, (0, 0, 45), human.joints[1].channels), oracle.Joint("n10", 9, (0, 0, 45))]
            columns.append(np.zeros((129, 3)))
        for index, joint in legs:
            joints.append(
                oracle.Joint(
                    f"n{len(joints)}",
                    len(joints) - 1 if joint.parent else parent,
                    joint.offset,
                    joint.channels,
                    joint.end_sites,
                )
            )
            columns.append(human.rows[:, 3 + 3 * index :][:, :3])
    armature = import_bvh(
        oracle.Bvh(joints, np.hstack(columns), 1 / 30).save(tmp_path / "animal.bvh"), global_scale=0.01
    )
    toes = ["n4", "n8", "n14", "n18"]
    contacts = planted(blender.heads(armature, range(1, 130), toes), 0.4)
    assert contacts.sum(axis=0).min() > 20
    before = slide(blender.heads(armature, range(1, 130), toes), contacts)
    ops.lock_feet()
    assert slide(blender.heads(armature, range(1, 130), toes), contacts) < 0.1 * before


def test_contacts_are_keyed_can_be_corrected_and_follow_a_retime(tmp_path):
    armature = import_bvh(WALK)
    ops.detect_contacts()
    heel, toe = (
        next(c for c in blender.curves(armature) if c.data_path == f'pose.bones["LeftFoot"]["contact_{part}"]')
        for part in ("heel", "toe")
    )
    # The sample's left heel strikes on frame 33, and its toe leaves on frame 52.
    assert [(heel.evaluate(f), toe.evaluate(f)) for f in (28, 39, 50, 57)] == [(0, 0), (1, 1), (0, 1), (0, 0)]
    rigs.select(armature, {"LeftFoot"})
    ops.set_contact(frame_start=30, frame_end=60, planted=False)
    ops.retime(speed=0.5)
    armature = blender.reopen(tmp_path)
    walks.add_slide(armature)
    before = blender.heads(armature, [80, 150], ["LeftFoot"])
    ops.lock_feet(keep_travel=True)
    moved = np.linalg.norm(blender.heads(armature, [80, 150], ["LeftFoot"]) - before, axis=-1)[:, 0]
    assert moved[0] < 1e-4 < moved[1]
    left = blender.curve_table(armature)['pose.bones["LeftFoot"]["contact_toe"]', 0]
    ops.mirror()
    assert blender.curve_table(armature)['pose.bones["RightFoot"]["contact_toe"]', 0] == left
    ops.clear_contacts()
    assert not any("contact" in curve.data_path for curve in blender.curves(armature))


def test_loop_can_lock_the_feet():
    armature = import_bvh(WALK)
    walks.add_slide(armature)
    ops.loop(lock_feet=True)
    places = blender.heads(armature, frames_of(armature), TOES)
    assert slide(places, planted(places)) < 0.01 < planted(places).mean()


def terrain(kind):
    """Rising along -Y, where the clips are sent. Returns its height for any y."""
    if kind == "slope":
        profile = [(3, -3 * np.tan(np.radians(15))), (-12, 12 * np.tan(np.radians(15)))]
    else:
        profile = [(3 - 0.5 * (step + end), 0.1 * step) for step in range(30) for end in (0, 1)]
    vertices = [(x, y, z) for y, z in profile for x in (-4, 4)]
    rigs.add_mesh("Terrain", vertices, [(i, i + 1, i + 3, i + 2) for i in range(0, len(vertices) - 2, 2)])
    ys, zs = np.array(profile).T
    return lambda y: np.interp(-y, -ys + 1e-9 * np.arange(len(ys)), zs)


@pytest.mark.parametrize("kind", ["floor", "slope", "steps"])
@pytest.mark.parametrize("name", ["cmu__02_01_walk.bvh", "accad__Male1_B3_Walk.bvh"])
def test_planted_feet_are_on_the_ground(name, kind, record_property):
    armature = import_bvh(mocap(name), drop_calibration=True)
    ops.root_motion(mode="RESTART")
    armature.location.z = -0.2
    frames, names = frames_of(armature), ["LeftFoot", "RightFoot", *TOES]
    contacts = planted(blender.heads(armature, frames, TOES))
    level = blender.matrices(armature, frames, names[:2])[1:, :, :3, :3]
    height_at = (lambda y: 0 * y) if kind == "floor" else terrain(kind)
    ops.ground(terrain="" if kind == "floor" else "Terrain")
    points = np.concatenate([blender.heads(armature, frames, names), blender.tails(armature, frames, TOES)], axis=1)
    gaps = (points[..., 2] - height_at(points[..., 1])).reshape(-1, 3, 2).min(axis=1)
    record_property("figures", f"planted feet within {1000 * np.abs(gaps[1:][contacts]).max():.1f} mm")
    assert np.abs(gaps[1:][contacts]).max() < 0.01
    assert gaps.min() > -0.01
    tilts = Rotation.from_matrix(
        (blender.matrices(armature, frames, names[:2])[1:, :, :3, :3] @ level.swapaxes(-1, -2))[contacts]
    )
    np.testing.assert_allclose(np.degrees(tilts.magnitude()), 15 * (kind == "slope"), atol=0.5)
    assert blender.top_speed(armature, frames) * bpy.context.scene.render.fps < 7


@pytest.mark.parametrize("name", ["cmu__02_01_walk.bvh", "cmu__02_05_punch.bvh"])
def test_smooth_cuts_the_noise(name, tmp_path, record_property):
    bvh = oracle.load(mocap(name))
    bvh.rows = bvh.rows[1:600]
    clean = blender.heads(import_bvh(bvh.save(tmp_path / "clean.bvh")), range(1, len(bvh.rows) + 1))
    bvh.rows[:, 3:] += np.random.default_rng(0).normal(size=bvh.rows[:, 3:].shape)
    armature = import_bvh(bvh.save(tmp_path / "noisy.bvh"))
    before = np.linalg.norm(blender.heads(armature, frames_of(armature)) - clean, axis=-1)
    ops.smooth()
    after = np.linalg.norm(blender.heads(armature, frames_of(armature)) - clean, axis=-1)
    record_property("figures", f"error cut by {1 - after.mean() / before.mean():.1%}")
    assert after.mean() < 0.4 * before.mean()
    assert (after[[0, -1]] <= before[[0, -1]] + 1e-5).all()


def test_despike_bridges_the_glitches_alone_and_check_lists_them(scene):
    armature = import_bvh(WALK)
    ops.check_clip()
    assert last_check.lines == []
    table, clean = blender.curve_table(armature), blender.heads(armature, [20, 70])
    curves = {(curve.data_path, curve.array_index): curve for curve in blender.curves(armature)}
    curves['pose.bones["LeftArm"].rotation_euler', 0].keyframe_points[19].co.y += 0.4
    curves['pose.bones["Hips"].location', 1].keyframe_points[69].co.y -= 0.2
    ops.check_clip()
    assert {"Frame 20: a spike on LeftArm", "Frame 70: a spike on Hips"} <= {line[2] for line in last_check.lines}
    assert any(frame == 70 and "below the floor" in sentence for frame, _, sentence in last_check.lines)
    ops.despike()
    np.testing.assert_allclose(blender.heads(armature, [20, 70]), clean, atol=0.006)
    for key, points in blender.curve_table(armature).items():
        np.testing.assert_allclose(
            np.delete(points, [19, 69], axis=0), np.delete(table[key], [19, 69], axis=0), atol=1e-5
        )


def test_check_finds_slide_and_the_calibration_pose():
    walks.add_slide(import_bvh(mocap("cmu__02_01_walk.bvh")))
    ops.check_clip()
    assert last_check.lines[0][1] == "1: T-pose"
    assert sum("Foot slides by" in line[2] for line in last_check.lines) >= 4


def ends(armature):
    return np.concatenate([read(armature, frames_of(armature)) for read in (blender.heads, blender.tails)], axis=1)


def test_reduce_keys_lets_no_planted_foot_wander():
    armature = import_bvh(WALK)
    before, count = walks.toes(armature), sum(len(curve.keyframe_points) for curve in blender.curves(armature))
    ops.reduce_keys()
    assert np.linalg.norm(walks.toes(armature) - before, axis=-1)[1:][walks.planted(before)].max() < 0.0015
    assert sum(len(curve.keyframe_points) for curve in blender.curves(armature)) < 0.1 * count


@pytest.mark.parametrize("mode", ["NATIVE", "QUATERNION"])
def test_reduce_keys_on_the_punch(mode, record_property):
    armature = import_bvh(mocap("cmu__02_05_punch.bvh"), rotate_mode=mode)
    before, count = ends(armature), sum(len(curve.keyframe_points) for curve in blender.curves(armature))
    ops.reduce_keys(tolerance=0.005, hold_feet=False)
    keys = [key for curve in blender.curves(armature) for key in curve.keyframe_points]
    record_property("figures", f"{1 - len(keys) / count:.1%} removed")
    assert len(keys) < 0.08 * count
    assert {key.interpolation for key in keys} == {"BEZIER"}
    assert np.linalg.norm(ends(armature) - before, axis=-1).max() <= 0.005


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_is_in_world_space_on_any_rig(seed):
    armature = rigs.random_rig(seed)
    ops.retime(speed=0.2)
    rigs.move_object(armature, (3, 3, 3))
    before = ends(armature)
    ops.reduce_keys(tolerance=0.01)
    assert 0.005 < np.linalg.norm(ends(armature) - before, axis=-1).max() <= 0.01


def test_no_feet_or_no_contact_changes_nothing(tmp_path):
    import_bvh(ROBOT)
    for operator in (ops.lock_feet, ops.ground, ops.detect_contacts):
        with blender.refused("No feet were found"):
            operator()
    flying = oracle.load(WAVE)
    flying.rows[:, 2] += 10 * np.arange(len(flying.rows))
    import_bvh(flying.save(tmp_path / "flying.bvh"))
    for operator in (ops.lock_feet, ops.detect_contacts):
        with blender.refused("No foot is ever planted"):
            operator()
    with blender.refused("below 15 Hz"):
        ops.smooth(cutoff=20)
    rigs.random_rig(0)
    with blender.refused("no densely keyed"):
        ops.reduce_keys()


def test_clearing_contacts_removes_their_curves_and_no_others():
    armature = import_bvh(mocap("cmu__02_01_walk.bvh"))
    before = {(curve.data_path, curve.array_index) for curve in blender.curves(armature)}
    ops.detect_contacts()
    assert {(curve.data_path, curve.array_index) for curve in blender.curves(armature)} > before
    ops.clear_contacts()
    assert {(curve.data_path, curve.array_index) for curve in blender.curves(armature)} == before


def test_a_finding_jumps_to_its_frame(scene):
    import_bvh(mocap("cmu__02_01_walk.bvh"))
    ops.jump_to_frame(frame=57)
    assert scene.frame_current == 57
