"""Keypoints in CSV and NumPy files, and SMPL's rotations."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocapsmith.core import MocapError
from mocapsmith.core.formats.markers.captures import holds_motion, solve_file
from mocapsmith.core.markers import read_markers, solve_markers
from support import markers as known
from support import motions
from support.data import shared

L, R = ([side + part for part in ("Arm", "ForeArm", "Hand", "UpLeg", "Leg", "Foot")] for side in motions.SIDES)
PAIRS = [name for pair in zip(L, R, strict=True) for name in pair]
# Which of the walk's joints each order has in each place. Points of the face and the feet are left as gaps.
ORDERS = {
    "COCO": [None] * 5 + PAIRS,
    "Human3.6M": [None, *R[3:], *L[3:], None, None, None, None, *L[:3], *R[:3]],
    "BODY_25": [None, None, *R[:3], *L[:3], None, *R[3:], *L[3:]] + [None] * 10,
    "MediaPipe": [None] * 11 + PAIRS[:6] + [None] * 6 + PAIRS[6:] + [None] * 4,
}


@pytest.mark.parametrize("order", ORDERS)
def test_each_order_is_recognised_and_solved(order, tmp_path):
    gap = np.full((129, 1, 3), np.nan)
    np.save(tmp_path / "a.npy", np.hstack([known.true_joints([name]) if name else gap for name in ORDERS[order]]))
    markers = read_markers(tmp_path / "a.npy")
    assert markers.warnings[0].endswith(order)
    assert known.mean_miss(known.joints_of(solve_markers(markers)), known.true_joints()) < 0.003


@pytest.mark.parametrize("shaped", [lambda a: a[None], lambda a: a.transpose(1, 2, 0), lambda a: a.reshape(9, -1)])
def test_the_shapes_that_generators_save(shaped, tmp_path):
    joints = np.random.default_rng(0).uniform(0.1, 1, (9, 22, 3))
    np.savez(tmp_path / "a.npz", motion=shaped(joints), fps=25)
    markers = read_markers(tmp_path / "a.npz")
    assert (markers.fps, markers.labels[4]) == (25, "left_knee")
    np.testing.assert_array_equal(markers.positions, joints)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.save(tmp_path / "a.npy", np.array([Trap()]), allow_pickle=True)
    np.savez(tmp_path / "a.npz", poses=np.array([Trap()]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(MocapError, match="pickled"):
            solve_file(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    "text",
    [
        "frame,time,a_x,a_y,a_z,a_score,who\n0,0,1.5,2,3,1,Ann\n1,0.02,,,,0,Ann\n2,0.04,4,5,6,1,Ann\n4,0.08,7,8,9,1,Ann",
        'Title\n\n"Time (ms)";"a_Z";"a_X";"a_Y"\n0;3;1,5;2\n20;NaN;NaN;NaN\n40;6;4;5\n60;0;0;0\n80;9;7;8\n;;;\n',
    ],
)
def test_csv(text, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    markers, gap = read_markers(tmp_path / "a.csv", scale=1), [np.nan] * 3
    assert (markers.labels, markers.fps) == (["a"], 50)
    np.testing.assert_array_equal(markers.positions[:, 0], [[1.5, 2, 3], gap, [4, 5, 6], gap, [7, 8, 9]])


def test_only_files_of_motion_are_taken_from_a_folder(tmp_path):
    (tmp_path / "list.csv").write_text("name,seconds\nwalk,4")
    (tmp_path / "ours.csv").write_text("frame,a.x,a.y,a.z,a.qw\n1,0,0,0,1")
    (tmp_path / "points.csv").write_text("a_x,a_y,a_z\n1,2,3")
    np.save(tmp_path / "mean.npy", np.zeros(263))
    np.save(tmp_path / "joints.npy", np.zeros((4, 22, 3)))
    assert sorted(path.name for path in tmp_path.iterdir() if holds_motion(path)) == ["joints.npy", "points.csv"]


@pytest.mark.parametrize(("values", "first_finger"), [(72, None), (156, 22), (165, 25)])
def test_smpl_rotations_turn_the_right_bones(values, first_finger, tmp_path):
    poses = np.random.default_rng(0).normal(0, 0.3, (3, values // 3, 3))
    np.savez(tmp_path / "a.npz", poses=poses.reshape(3, -1), trans=np.zeros((3, 3)), mocap_framerate=60)
    capture = solve_file(tmp_path / "a.npz").capture
    chain = [0, 3, 6, 9, 13, 16, 18, 20, *([first_finger] if first_finger else [])]
    turn = Rotation.identity(3)
    for joint in chain:
        turn = turn * Rotation.from_rotvec(poses[:, joint])
    bone = capture.skeleton.index("LeftHandIndex1" if first_finger else "LeftHand")
    along = motions.world(capture.clip, capture.skeleton)[:, bone, :3, 0]  # X is to the left at rest, with Y up or Z
    np.testing.assert_allclose(along, turn.apply((1, 0, 0)), atol=1e-9)


@pytest.mark.parametrize("has_markers", [True, False])
def test_amass_stands_where_its_markers_are(has_markers, tmp_path):
    with np.load(path := shared("keypoints/amass__sample.npz")) as stored:
        labels, points = [label.decode() for label in stored["marker_labels"]], stored["marker_data"]
        np.savez(tmp_path / "bare.npz", **{key: stored[key] for key in ("poses", "trans", "mocap_framerate")})
    capture = solve_file(path if has_markers else tmp_path / "bare.npz").capture
    for joint, pair in (("LeftLeg", ("LKNE", "LKNI")), ("RightLeg", ("RKNE", "RKNI")), ("LeftHand", ("LIWR", "LOWR"))):
        middle = points[:, [labels.index(label) for label in pair]].mean(axis=1)
        assert known.mean_miss(known.joints_of(capture, [joint])[:, 0], middle) < 0.055
    assert -0.01 < known.joints_of(capture, ["LeftToeBase"])[..., 2].min() < 0.05


def test_a_rule_of_dashes_under_the_titles_is_no_frame(tmp_path):
    (tmp_path / "a.csv").write_text("a_x,a_y,a_z\n-,-,-\n1,2,3\n-,-,-\n4,5,6\n")
    positions = read_markers(tmp_path / "a.csv", scale=1).positions[:, 0]
    np.testing.assert_array_equal(positions, [[1, 2, 3], [np.nan] * 3, [4, 5, 6]])


def test_pixels_with_a_score_are_not_taken_for_3d(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random((30, 17, 3)) * (300, 700, 1))
    with pytest.raises(MocapError, match="2D keypoints"):
        read_markers(tmp_path / "a.npy")


@pytest.mark.parametrize(("shape", "is_taken"), [((30, 51), True), ((17, 3), True), ((30, 50), False)])
def test_flat_arrays_of_a_known_order_are_taken_from_a_folder(shape, is_taken, tmp_path):
    np.save(tmp_path / "a.npy", np.ones(shape))
    assert holds_motion(tmp_path / "a.npy") == is_taken
