from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocapsmith.core import MocapError
from mocapsmith.core.markers import load_assignment, read_markers, save_assignment, solve_markers
from mocapsmith.core.markers.names import recognise, subjects
from support import markers as known
from support import motions
from support.data import shared

REFUSED = {
    "cortex__unnamed.trc": "give each marker its bone",
    "optotrak__short_data.c3d": "give each marker its bone",
    "optitrack__wheelchair_rigid_bodies.c3d": "on the pelvis",
}


def residual_on_best_bones(solved):
    """Return the RMS distance of the markers from fixed places on whichever bones suit them best."""
    axes, places = motions.world(solved.clip, solved.skeleton), solved.markers.positions
    local = np.einsum("fjik,fjmi->fjmk", axes[..., :3, :3], places[:, None] - axes[:, :, None, :3, 3])
    return np.sqrt(np.nanvar(local, axis=0).sum(axis=-1).min(axis=0).mean())


def knee_bends(solved):
    """Return the sine of each knee's bend, which is positive the right way."""
    hips = motions.world(solved.clip, solved.skeleton)[
        :, [solved.skeleton.index(f"{side}UpLeg") for side in motions.SIDES]
    ]
    hip, knee, ankle = (
        known.joints_of(solved, [side + part for side in motions.SIDES]) for part in ("UpLeg", "Leg", "Foot")
    )
    rest = motions.rest_positions(solved.skeleton)[[solved.skeleton.index(f"{side}UpLeg") for side in motions.SIDES]]
    left = hips[..., :3, :3] @ ((rest[0] - rest[1]) / np.linalg.norm(rest[0] - rest[1]))
    return (
        (np.cross(knee - hip, ankle - knee) * left).sum(axis=-1)
        / motions.lengths(knee - hip)
        / motions.lengths(ankle - knee)
    )


def test_the_sample_comes_back_with_a_t_pose_at_rest():
    solved = solve_markers(known.clean_sample())
    assert (solved.up, solved.warnings) == ("Z", ())
    assert known.mean_miss(known.joints_of(solved), known.true_joints()) < 0.015
    assert solved.rms == pytest.approx(residual_on_best_bones(solved), abs=0.002)
    rest = dict(zip(solved.skeleton.names, motions.rest_positions(solved.skeleton), strict=True))
    np.testing.assert_allclose(rest["LeftHand"] - rest["LeftArm"], (0.54, 0, 0), atol=0.02)
    np.testing.assert_allclose(rest["RightFoot"] - rest["RightUpLeg"], (0, 0, -0.84), atol=0.02)
    assert rest["LeftToeBase"][1] < rest["LeftFoot"][1] - 0.1
    assert np.ptp(solved.clip.translations[:, 1:], axis=0).max() == 0


@pytest.mark.parametrize(
    ("turn", "up"), [((-90, 0, 0), "Y"), ((0, 90, 40), None), ((90, 0, 0), "-Y"), ((0, 0, 130), "Z")]
)
def test_up_is_found_and_a_child_is_solved_at_its_own_size(turn, up):
    markers, matrix = known.clean_sample(), Rotation.from_euler("XYZ", turn, degrees=True).as_matrix() * 0.6
    solved = solve_markers(replace(markers, positions=markers.positions @ matrix.T))
    assert solved.up == (up or "X")
    assert known.mean_miss(known.joints_of(solved), known.true_joints() @ matrix.T) < 0.015


def test_outliers_and_a_hidden_body_make_no_jump():
    markers, rng = known.clean_sample(), np.random.default_rng(0)
    markers.positions[rng.random(markers.seen.shape) < 0.02] += (0.2, -0.3, 0.2)
    markers.positions[:5] = markers.positions[60:63] = np.nan
    solved = solve_markers(markers)
    misses = np.linalg.norm(known.joints_of(solved) - known.true_joints(), axis=-1)[5:]
    assert (misses.mean() < 0.018, np.delete(misses, [55, 56, 57], axis=0).max() < 0.05) == (True, True)
    assert "missing on 8 frames" in solved.warnings[-1]


def test_a_swap_is_named_with_its_frames():
    solved = solve_markers(read_markers(known.SAMPLE))
    assert {name for name, _ in solved.worst_markers(2)} == {"LHEE", "RHEE"}
    assert all(64 <= row < 110 for row, _ in solved.worst_frames(2))
    assert "may be swapped" in solved.warnings[0]


def test_a_lower_body_alone():
    markers = known.clean_sample()
    lower = markers.of_columns(np.flatnonzero(markers.positions[0, :, 2] < 1.1).tolist())
    solved = solve_markers(
        lower, assignment={at: "none" for at, label in enumerate(lower.labels) if label[1:] in "WRA WRB FIN FRM"}
    )
    legs = [name for name in known.LIMB_JOINTS if name.endswith(("Leg", "Foot"))]
    assert known.mean_miss(known.joints_of(solved, legs), known.true_joints(legs)) < 0.015
    assert "upper body" in solved.warnings[0]


def test_markers_with_no_names_are_solved_by_their_places_or_by_an_assignment(tmp_path):
    markers = known.clean_sample()
    bones, nameless = solve_markers(markers).bones, replace(markers, labels=[""] * len(markers.labels))
    save_assignment(tmp_path / "a.json", nameless.labels, bones)
    for assignment in (None, load_assignment(tmp_path / "a.json", nameless.labels)):
        solved = solve_markers(nameless, assignment=assignment)
        assert known.mean_miss(known.joints_of(solved), known.true_joints()) < 0.04
        assert bool(solved.warnings) == (assignment is None)


def test_arms_with_unknown_names_are_found_beside_legs_with_known_ones():
    markers = known.clean_sample()
    on_arms = ("UPA", "ELB", "FRM", "WRA", "WRB", "FIN")
    labels = [f"M{index}" if label.endswith(on_arms) else label for index, label in enumerate(markers.labels)]
    assert known.mean_miss(known.joints_of(solve_markers(replace(markers, labels=labels))), known.true_joints()) < 0.025


def test_an_assignment_fits_another_subject_and_a_later_version_is_refused(tmp_path):
    save_assignment(path := tmp_path / "a.json", ["Ann:X", "Ann:Y", "Ann:Z"], {0: "Head", 1: "none"})
    assert load_assignment(path, ["Bob:Z", "Bob:Y", "Bob:X"]) == {1: "none", 2: "Head"}
    path.write_text(path.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(MocapError, match="has version 2"):
        load_assignment(path, ["X"])


def test_an_assignment_names_the_markers_that_a_take_lacks(tmp_path):
    save_assignment(path := tmp_path / "a.json", ["a", "b"], {0: "Ignore", 1: "Head"})
    assert load_assignment(path, ["a", "c"], warnings := []) == {0: "none"}
    assert warnings == ["a.json has bones for markers that this take lacks: b"]


def test_a_body_that_is_far_too_small_gets_a_warning():
    markers = known.clean_sample()
    assert (
        "tall; check the unit" in solve_markers(replace(markers, positions=markers.positions[:40] * 0.42)).warnings[0]
    )


def test_an_assignment_fits_labels_whose_accents_are_spelt_another_way(tmp_path):
    save_assignment(path := tmp_path / "a.json", ["Te\u0302te"], {0: "Head"})
    assert load_assignment(path, ["Pied", "T\u00eate"]) == {1: "Head"}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda each: replace(each, positions=each.positions * 10), "check the unit"),
        (lambda each: replace(each, labels=list(np.random.default_rng(0).permutation(each.labels))), "check the"),
        (lambda each: replace(each, positions=np.random.default_rng(0).random(each.positions.shape)), "check the"),
        (lambda each: replace(each, positions=np.ones_like(each.positions)), "check the unit"),
        (lambda each: each.of_columns([0, 1, 2]), "3 markers"),
    ],
)
def test_what_is_no_body_is_refused(damage, message):
    with pytest.raises(MocapError, match=message):
        solve_markers(damage(known.clean_sample()))


def test_a_mirror_image_is_solved_with_its_sides_exchanged():
    markers = known.clean_sample()
    solved = solve_markers(replace(markers, positions=markers.positions * (-1, 1, 1)))
    assert "mirror" in solved.warnings[0]
    assert known.mean_miss(np.roll(known.joints_of(solved), 6, axis=1), known.true_joints() * (-1, 1, 1)) < 0.015


@pytest.mark.parametrize(
    ("pairs", "part"),
    [
        ([(f"L{name}", f"R{name}") for name in ("THI", "KNE", "TIB", "ANK", "HEE", "TOE")], "the legs"),
        ([("LFHD", "RBHD"), ("RFHD", "LBHD")], "FHD"),
    ],
)
def test_labels_that_are_wrong_throughout_get_a_warning(pairs, part):
    markers, others = known.clean_sample(), dict(pairs) | {b: a for a, b in pairs}
    solved = solve_markers(replace(markers, labels=[others.get(label, label) for label in markers.labels]))
    assert any(part in warning for warning in solved.warnings)


def test_a_hidden_arm_is_named():
    markers = known.clean_sample()
    markers.positions[
        30:61, [markers.labels.index(f"L{name}") for name in ("UPA", "ELB", "FRM", "WRA", "WRB", "FIN")]
    ] = np.nan
    assert solve_markers(markers).warnings == ("the left arm is hidden from 1.0 to 2.0 s, where its pose is a guess",)


@pytest.mark.parametrize("word", ["dot", "Point", "T", "L"])
def test_markers_that_are_only_numbered_are_no_vertebrae(word):
    assert not any(recognise([f"{word}{number}" for number in range(1, 30)]))


def test_lateral_and_medial_are_no_subjects():
    labels = [
        f"{where}_{joint}_{side}" for where in ("lat", "med") for joint in ("knee", "mal", "elbow") for side in "lr"
    ]
    assert (list(subjects(labels)), all(recognise(labels))) == ([""], True)


def test_one_frame_is_enough():
    markers = known.clean_sample()
    assert (
        known.mean_miss(
            known.joints_of(solve_markers(replace(markers, positions=markers.positions[:1]))), known.true_joints()[:1]
        )
        < 0.025
    )


def test_motives_names_with_two_subjects():
    parts = [
        "WaistLFront",
        "WaistRFront",
        "WaistLBack",
        "WaistRBack",
        "HeadTop",
        "Chest",
        "LKneeOut",
        "RKneeOut",
        "RWristIn",
    ]
    labels = [f"{who}_{part}" for who in ("Anna", "Skeleton 002") for part in parts]
    assert subjects(labels) == {"Anna": list(range(9)), "Skeleton 002": list(range(9, 18))}
    assert [each.bone for each in recognise(labels[9:])][3:] == [
        "Hips",
        "Head",
        "Spine2",
        "LeftUpLeg",
        "RightUpLeg",
        "RightForeArm",
    ]


@pytest.mark.parametrize("name", ["cmu__02_01_walk", "cmu__02_05_punch"])
def test_cmu_against_the_professional_solves(name):
    solved = solve_markers(known.real(f"{name}.c3d"))
    with np.load(shared(f"markers/solved/{name}.npz")) as theirs:
        columns = [list(theirs["names"]).index(joint) for joint in known.LIMB_JOINTS]
        assert known.mean_miss(known.joints_of(solved)[theirs["rows"]], theirs["positions"][:, columns]) < 0.035
    assert (len(solved.skeleton) <= 24, residual_on_best_bones(solved) < 0.01) == (True, True)


def test_humanml3d_comes_back():
    markers = read_markers(shared("keypoints/humanml3d__012314_joints.npy"))
    joints = motions.positions((solved := solve_markers(markers)).clip, solved.skeleton)
    assert np.linalg.norm(joints[:, :, None] - markers.positions[:, None], axis=-1).min(axis=1).max() < 0.005


@pytest.mark.library
@pytest.mark.parametrize("name", known.FILES)
def test_every_real_file_is_solved_soundly_or_refused(name):
    markers = known.real(name)
    if name in REFUSED:
        with pytest.raises(MocapError, match=REFUSED[name]):
            solve_markers(markers)
        return
    solved = solve_markers(replace(markers, positions=markers.positions[:700]))
    heights = motions.positions(solved.clip, solved.skeleton)[..., "XYZ".index(solved.up)]
    assert np.nanmedian(solved.residuals) < 0.02
    assert knee_bends(solved).min() > -0.2
    assert heights.min() > min(np.nanmin(solved.markers.positions[..., "XYZ".index(solved.up)]), 0) - 0.015
