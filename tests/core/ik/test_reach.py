import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocapsmith.core import Clip, MocapError, Skeleton, forward, quat
from mocapsmith.core.ik import EulerLimits, Hinge, Joint, Reach, Settings, Slider
from support.oracle import degrees_apart, random_quats, rotation, wxyz

SOLVERS = ("CCD", "TWO_BONE", "JACOBIAN", "TEXTBOOK_CCD")


def straight_chain(lengths, frames=1):
    offsets = np.outer([0, *lengths[:-1]], (0, 1, 0))
    skeleton = Skeleton.from_offsets(list(map(str, range(len(lengths)))), range(-1, len(lengths) - 1), offsets)
    return skeleton, Clip.at_rest(skeleton, frames, 120)


def solve(lengths, targets, solver="CCD", joints=None, pole=None, **settings):
    """The solved clip, and where its tip really is."""
    targets = np.reshape(targets, (-1, 3)).astype(float)
    skeleton, clip = straight_chain(lengths, len(targets))
    tip = {len(lengths) - 1: (0, lengths[-1], 0)}
    solution = Reach(skeleton, clip, 0, tip, joints=joints).solve(
        targets[:, None], Settings(solver, **settings), pole=pole
    )
    return solution, forward(skeleton, solution.clip).points(*next(iter(tip.items())))


def tips_of(lengths, rotations):
    skeleton, clip = straight_chain(lengths, len(rotations))
    return forward(skeleton, Clip(120, rotations, clip.translations)).points(len(lengths) - 1, (0, lengths[-1], 0))


@pytest.mark.parametrize("solver", ["CCD", "JACOBIAN"])
@pytest.mark.parametrize("lengths", [(1, 0.8), (1, 1, 0.3), (0.5,) * 10, (0, 1, 0, 0, 1, 0.5)], ids=str)
def test_reachable_targets_are_reached(lengths, solver):
    rng = np.random.default_rng(0)
    targets = tips_of(lengths, random_quats(rng, 300, len(lengths)))
    targets[:50] *= rng.uniform(0.97, 1, (50, 1)) * sum(lengths) / np.linalg.norm(targets[:50], axis=1, keepdims=True)
    solution, tips = solve(lengths, targets, solver, coherent=False)
    np.testing.assert_allclose(solution.errors, np.linalg.norm(tips - targets, axis=1), atol=1e-9)
    assert solution.errors.max() < 1e-3 * sum(lengths)


def test_mended_ccd_neither_stalls_nor_curls():
    assert solve((1, 1, 1), (0, 2, 0), "TEXTBOOK_CCD")[0].errors[0] == pytest.approx(1)
    assert solve((1, 1, 1), (0, 2, 0))[0].reached.all()
    mended, textbook = (
        quat.angle(solve((0.5,) * 10, (2, 3, 0), name)[0].clip.rotations[0]) for name in ("CCD", "TEXTBOOK_CCD")
    )
    assert mended[-1] < mended[5] < np.radians(30) < textbook[-1]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("target", [(0, 0, 0), (0, 2, 0), (0, 1, 0), (0, -1.5, 0), (0, -9, 0), (1e9, 0, 0)], ids=str)
def test_degenerate_targets(target, solver):
    solution, tips = solve((1, 1), target, solver)
    assert np.isfinite(solution.clip.rotations).all()
    if solver != "TEXTBOOK_CCD":
        assert np.linalg.norm(tips - target) == pytest.approx(max(np.linalg.norm(target) - 2, 0), abs=2e-3)


def test_two_bone_follows_the_law_of_cosines_and_faces_its_pole():
    solution, _ = solve((3, 4), (5, 0, 0), "TWO_BONE", pole=np.array([[1.0, 0, -7]]))
    assert np.degrees(quat.angle(solution.clip.rotations[0, 1])) == pytest.approx(90)
    np.testing.assert_allclose(rotation(solution.clip.rotations[0, 0]).apply((0, 3, 0))[0], (1.8, 0, -2.4), atol=1e-9)


@pytest.mark.parametrize("solver", SOLVERS[:3])
def test_a_knee_does_not_snap_at_full_stretch(solver):
    distances = 2 + 0.3 * np.sin(np.linspace(0, 6, 120))
    solution, _ = solve((1, 1), np.outer(distances, (0.6, 0.8, 0)), solver)
    assert np.degrees(np.abs(np.diff(quat.angle(solution.clip.rotations[:, 1])))).max() < 4.6
    assert np.abs(solution.errors - np.maximum(distances - 2, 0)).max() < 0.03


def test_softness_eases_the_last_of_the_stretch():
    skeleton, clip = straight_chain((1, 1), 3)
    clip.rotations[:, 1] = wxyz(Rotation.from_euler("x", 1.5))
    targets = np.outer([1.7, 1.9, 2.0], (1, 0, 0))[:, None]
    solution = Reach(skeleton, clip, 0, {1: (0, 1, 0)}).solve(
        targets, Settings("TWO_BONE", softness=0.1, coherent=False)
    )
    np.testing.assert_allclose(solution.errors, [0, 0.2 * np.exp(-0.5) - 0.1, 0.2 * np.exp(-1)], atol=1e-9)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("limits", [(-40, 70), (100, 179.5), (-180, -120), (150, 220)], ids=str)
def test_hinge_limits_hold_across_zero_and_at_half_a_turn(limits, solver):
    axis = np.array([0.8, 0, 0.6])
    targets = np.random.default_rng(1).normal(size=(100, 3))
    clip = solve((1, 0.8), targets, solver, {1: Joint(Hinge(tuple(axis), tuple(np.radians(limits))))}, coherent=False)[
        0
    ].clip
    turns = rotation(clip.rotations[:, 1]).as_rotvec(degrees=True)
    assert np.abs(np.cross(turns, axis)).max() < 1e-6
    assert np.abs((turns @ axis - np.mean(limits) + 180) % 360 - 180).max() <= np.ptp(limits) / 2 + 1e-6


@pytest.mark.parametrize("solver", ["CCD", "JACOBIAN"])
@pytest.mark.parametrize("count", [2, 3, 10])
def test_targets_from_legal_poses_are_reached_within_euler_limits(count, solver):
    rng = np.random.default_rng(count)
    low, high = -rng.uniform(0, 1.3, (count, 3)), rng.uniform(0.1, 1.3, (count, 3))
    joints = {j: Joint(EulerLimits(tuple(zip(low[j], high[j], strict=True)))) for j in range(count)}
    legal = wxyz(Rotation.from_euler("xyz", rng.uniform(low, high, (100, count, 3)).reshape(-1, 3))).reshape(
        100, count, 4
    )
    solution, _ = solve((1,) * count, tips_of((1,) * count, legal), solver, joints, coherent=False)
    angles = rotation(solution.clip.rotations).as_euler("xyz").reshape(100, count, 3)
    assert (solution.errors < 1e-3 * count).mean() >= 0.99
    assert ((angles > low - 1e-9) & (angles < high + 1e-9)).all()


@pytest.mark.parametrize("solver", ["CCD", "JACOBIAN"])
def test_a_slider_extends_as_far_as_its_rail(solver):
    joints = {1: Joint(EulerLimits((None,) * 3), (Slider((0, 1, 0), (-0.2, 0.5)),))}
    solution, tips = solve((1, 1), [(0, 0, 2.3), (1.9, 0, 0), (4, 0, 0)], solver, joints, coherent=False)
    np.testing.assert_allclose(tips, [(0, 0, 2.3), (1.9, 0, 0), (2.5, 0, 0)], atol=3e-3)
    np.testing.assert_allclose(solution.clip.translations[:, 1, 1], [1.3, 0.9, 1.5], atol=3e-3)


@pytest.mark.parametrize("solver", ["CCD", "JACOBIAN"])
@pytest.mark.parametrize("joint", [0, 1])
def test_a_stiff_joint_moves_less(joint, solver):
    free, stiff = (solve((1,) * 4, (1.5, 2.5, 0), solver, {joint: Joint(stiffness=(s,) * 3)})[0] for s in (0, 0.95))
    assert stiff.reached.all()
    assert quat.angle(stiff.clip.rotations[0, joint]) < 0.6 * quat.angle(free.clip.rotations[0, joint])


def test_a_chain_that_is_there_already_is_left_alone():
    skeleton, clip = straight_chain((1, 1, 1), 5)
    clip.rotations[:] = random_quats(np.random.default_rng(2), 3)
    reach = Reach(skeleton, clip, 0, {2: (0, 1, 0)})
    assert degrees_apart(reach.solve(reach.effectors).clip.rotations, clip.rotations) < 1e-9


def test_a_chain_that_cannot_move_is_named():
    with pytest.raises(MocapError, match="free to move"):
        solve((1,), (1, 0, 0), joints={0: Joint(EulerLimits((None,) * 3))})
    with pytest.raises(MocapError, match="needs a joint between"):
        solve((1,), (1, 0, 0), "TWO_BONE")
