"""C3D and TRC, against the shared answers, two other readers and an encoder of the tests' own."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from mocapsmith.core import MocapError
from mocapsmith.core.markers import Markers, read_markers, write_markers
from support import markers as known
from support.data import shared


def random_markers(seed, frames=7, count=5):
    rng = np.random.default_rng(seed)
    positions = rng.uniform(-2, 2, (frames, count, 3))
    positions[rng.random((frames, count)) < 0.2] = np.nan
    return Markers([f"Zoë:M {index}" for index in range(count)], positions, [50.0, 59.94, 240.0][seed % 3], 1 + seed)


def read(folder, name, data, **options):
    (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_markers(folder / name, **options)


@pytest.mark.parametrize("name", known.FILES)
def test_real_files_match_the_answers(name):
    markers, answer = read_markers(shared(f"markers/{name}"), everything=True), known.EXPECTED[name]
    stored = np.array([[point or [np.nan] * 3 for point in row] for row in answer["positions"]], float)
    stored[(stored == 0).all(axis=-1)] = np.nan
    assert (markers.frame_count, markers.fps, markers.first_frame) == (
        answer["frames"],
        answer["rate"],
        answer["first_frame"],
    )
    assert markers.labels[: stored.shape[1]] == ["" if label.startswith("*") else label for label in answer["labels"]]
    found = markers.positions[answer["sample_indices"], : stored.shape[1]]
    np.testing.assert_allclose(found, stored * (1 if answer["units"] == "m" else 0.001), atol=1e-5)


@pytest.mark.parametrize("name", ["bts__gait_davis", "c3dorg__eb015_dec_int", "vicon__pig_fullbody_holes"])
@pytest.mark.filterwarnings("ignore")
def test_every_sample_agrees_with_two_other_readers(name):
    ezc3d, c3d, path = pytest.importorskip("ezc3d"), pytest.importorskip("c3d"), shared(f"markers/{name}.c3d")
    ours = read_markers(path, everything=True)
    with path.open("rb") as file:
        second = np.array([points[:, :3].copy() for _, points, _ in c3d.Reader(file).read_frames()])
    for theirs in (ezc3d.c3d(str(path))["data"]["points"][:3].T, second):
        np.testing.assert_allclose(ours.positions[ours.seen] * 1000, theirs[ours.seen], rtol=1e-6, atol=1e-3)


def test_the_outputs_of_a_model_are_left_out_and_real_markers_are_not():
    labels = known.real("vicon__pig_fullbody_holes.c3d").labels
    assert (len(labels), labels[0], labels[-1]) == (35, "LFHD", "RTOE")
    assert known.real("motionanalysis__helenhayes_dec.c3d").labels.count("RFOO") == 2  # also a Plug-in Gait origin


@pytest.mark.parametrize("is_float", [False, True])
@pytest.mark.parametrize("processor", ["intel", "dec", "mips"])
def test_all_six_encodings(processor, is_float, tmp_path):
    for seed in range(5):
        markers = random_markers(seed)
        found = read(
            tmp_path, "a.c3d", known.encode_c3d(markers.labels, markers.positions * 1000, processor, is_float, seed)
        )
        assert (found.labels, found.fps, found.warnings) == (markers.labels, 50, ())
        np.testing.assert_allclose(found.positions, markers.positions, atol=1e-6 if is_float else 6e-5)


def test_wrong_counts(tmp_path):
    markers = random_markers(0, frames=200)
    data = known.encode_c3d(markers.labels[:3], markers.positions * 1000, "intel", True, header_points=9)
    assert read(tmp_path, "a.c3d", data).labels[2:] == [markers.labels[2], "", ""]
    short = read(tmp_path, "a.c3d", known.encode_c3d(markers.labels, markers.positions * 1000, "intel", True)[:-100])
    assert short.warnings == ("it says 200 frames, but holds only 198",)


@pytest.mark.parametrize("suffix", [".c3d", ".trc"])
@pytest.mark.parametrize(("frames", "count"), [(1, 1), (7, 5), (3, 300), (70_000, 1)])
def test_what_is_written_reads_back(suffix, frames, count, tmp_path):
    markers = random_markers(frames + count, frames, count)
    markers = replace(markers, labels=[*markers.labels[:-1], ""], first_frame=3 if frames < 100 else 1)
    write_markers(tmp_path / f"a{suffix}", markers)
    found = read_markers(tmp_path / f"a{suffix}")
    assert (found.labels, found.first_frame) == (markers.labels, markers.first_frame)
    assert found.fps == pytest.approx(markers.fps)
    np.testing.assert_allclose(found.positions, markers.positions, atol=1e-6)


@pytest.mark.parametrize("count", [5, 300])
@pytest.mark.filterwarnings("ignore")
def test_other_programs_read_our_c3d(count, tmp_path):
    ezc3d, c3d, markers = pytest.importorskip("ezc3d"), pytest.importorskip("c3d"), random_markers(0, 9, count)
    write_markers(path := tmp_path / "a.c3d", markers)
    theirs = ezc3d.c3d(str(path))
    assert theirs["parameters"]["POINT"]["LABELS"]["value"] == markers.labels[:255]
    np.testing.assert_allclose(theirs["data"]["points"][:3].T, markers.positions * 1000, atol=1e-3)
    with path.open("rb") as file:
        second = np.array([points.copy() for _, points, _ in c3d.Reader(file).read_frames()])
    np.testing.assert_allclose(second[markers.seen][:, :3], markers.positions[markers.seen] * 1000, atol=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(".", ",").replace("\t", ";"),
        lambda text: text.replace("\t", ","),
        lambda text: text.replace("\n", "\t\t\n\n"),
        lambda text: "Exported on Monday\n" + text + "End\n",
    ],
)
def test_a_trc_as_people_save_it(change, tmp_path):
    write_markers(tmp_path / "a.trc", markers := random_markers(0))
    found = read(tmp_path, "b.trc", change((tmp_path / "a.trc").read_text(encoding="utf-8")))
    assert (found.labels, found.fps) == (markers.labels, 50)
    np.testing.assert_allclose(found.positions, markers.positions, atol=1e-6)


def test_a_unit_that_cannot_be_right_is_replaced(tmp_path):
    write_markers(tmp_path / "a.trc", markers := known.clean_sample())
    found = read(tmp_path, "b.trc", (tmp_path / "a.trc").read_text().replace("\tmm\t", "\tm\t"))
    assert found.warnings == ("its unit, m, cannot be right, so mm was guessed",)
    np.testing.assert_allclose(found.positions, markers.positions, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.trc", "", "it is empty"),
        ("a.c3d", b"HIERARCHY", "does not begin as a C3D"),
        ("a.c3d", b"\2\x50".ljust(512, b"\0"), "cut short"),
        ("a.c3d", known.encode_c3d([], np.ones((1, 5000, 3)), "intel", True), "limit is 4,096"),
        ("a.trc", "HIERARCHY", "Frame#"),
        ("a.trc", "Frame#\tTime\tA\n1\t0\t1\tx\t3", 'line 2 has "x"'),
        ("a.trc", "Frame#\tTime\tA\n", "no frames"),
        ("a.trc", "Frame#\tTime\tA\n1\t0\t1\n2\t0\t1\n3\t0\t1\n999999999\t0\t1", "split the take"),
        ("a.txt", "", "markers are read from"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals(name, data, message, tmp_path):
    with pytest.raises(MocapError, match=f"{name}: .*{message}"):
        read(tmp_path, name, data)


@pytest.mark.parametrize("suffix", [".c3d", ".trc", ".csv", ".npy", ".npz"])
def test_damage_is_read_or_refused_and_never_crashes(suffix, tmp_path):
    markers, path, rng = random_markers(0, 6, 17), tmp_path / f"a{suffix}", np.random.default_rng(0)
    if suffix == ".csv":
        titles = ",".join(["frame", "time", *(f"p{index}_{axis}" for index in range(17) for axis in "xyz")])
        rows = np.column_stack([range(6), np.arange(6) / 30, markers.positions.reshape(6, -1)])
        np.savetxt(path, rows, "%.3f", ",", header=titles, comments="")
    elif suffix in (".npy", ".npz"):
        np.save(path, markers.positions) if suffix == ".npy" else np.savez_compressed(
            path, joints=markers.positions, fps=30
        )
    else:
        write_markers(path, markers)
    whole, read_count = path.read_bytes(), 0
    for _ in range(500):
        data = np.frombuffer(whole, "u1").copy()
        places = rng.integers(rng.choice([24, 1100, len(data)]), size=rng.integers(1, 4)) % len(data)
        data[places] = rng.integers(256, size=len(places)) if rng.random() < 0.5 else rng.choice(data, len(places))
        with suppress(MocapError):
            found = read(
                tmp_path, path.name, data[: rng.choice([len(data), len(data), rng.integers(len(data))])].tobytes()
            )
            assert not np.isinf(found.positions).any()
            read_count += 1
    assert read_count > 0
