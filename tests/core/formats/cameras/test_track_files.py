import json
from contextlib import suppress

import numpy as np
import pytest

from mocapsmith.core import MocapError
from mocapsmith.core.cameras import read_views

GAP = [np.nan] * 2
TABLES = {
    "deeplabcut": "scorer,n,n,n,n,n,n\nbodyparts,a,a,a,b,b,b\ncoords,x,y,likelihood,x,y,likelihood\n"
    "4,1.5,2,0.9,3,4,0.1\n5,5,6,1,,,\n",
    "plain": "Frame;b_y;a_x;a_y;a_score;b_x\n4;4;1,5;2;0,9;3\n5;0;5;6;1;0\n",
    "caliscope": "sync_index,port,frame_time,point_id,img_loc_x,img_loc_y\n"
    "5,1,0.52,0,5,6\n4,1,0.5,0,1.5,2\n4,1,0.5,7,3,4\n",
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table(kind, tmp_path):
    (path := tmp_path / "leftDLC_resnet50_shuffle1.csv").write_text(TABLES[kind])
    (view,) = read_views(path)
    pixels = view.pixels.reshape(2, 2, 2)[:, np.argsort(view.labels)]
    np.testing.assert_array_equal(pixels, [[[1.5, 2], [3, 4]], [[5, 6], GAP]])
    assert (view.name, view.first_frame, view.fps) == (("1", 4, 50) if kind == "caliscope" else ("left", 4, None))


def test_deeplabcuts_individuals_are_people_and_one_file_brings_the_others(tmp_path):
    text = "scorer,n,n,n,n\nindividuals,A,A,B,B\nbodyparts,nose,nose,nose,nose\ncoords,x,y,x,y\n0,1,2,3,4\n"
    for name in ("cam10DLC_x.csv", "cam2DLC_x.csv", "cam2DLC_x_filtered.csv"):
        (tmp_path / name).write_text(text)
    (tmp_path / "notes.csv").write_text("")
    views = read_views(tmp_path / "cam10DLC_x.csv")
    assert [view.name for view in views] == ["cam2", "cam10"]
    assert views[0].pixels.tolist() == [[[[1, 2]], [[3, 4]]]]


def openpose(folder, frames):
    folder.mkdir()
    for frame, people in frames.items():
        content = {"people": [{"pose_keypoints_2d": each} for each in people]}
        (folder / f"take2_{frame:012}_keypoints.json").write_text(json.dumps(content))
    return folder


def test_openpose_with_missing_files_people_and_points(tmp_path):
    (view,) = read_views(openpose(tmp_path / "a", {3: [[1, 2, 0.5, 0, 0, 0]], 4: [], 6: [[], [3, 4, 1, 5, 6, 1]]}))
    np.testing.assert_array_equal(view.pixels[:, 0], [[[1, 2], GAP], [GAP] * 2, [GAP] * 2, [[3, 4], [5, 6]]])
    assert (view.first_frame, view.warnings) == (3, ("a lacks the files of 1 frame",))


def test_what_is_no_track_is_named(tmp_path):
    (tmp_path / "cam1.mp4").write_text("movie")
    with pytest.raises(MocapError, match="save each movie as a folder of images"):
        read_views(tmp_path)
    (openpose(tmp_path / "a", {0: []}) / "1.json").write_text('{"people": [{"pose_keyp')
    with pytest.raises(MocapError, match=r"a/1\.json: .* cut short"):
        read_views(tmp_path)


@pytest.mark.parametrize("kind", TABLES)
def test_damage_is_read_or_refused(kind, tmp_path):
    clean, rng, views = TABLES[kind].encode(), np.random.default_rng(0), []
    for _ in range(150):
        at, extra = rng.integers(len(clean)), rng.choice(list(b'09e-,;."\n \xff'), rng.integers(4)).tolist()
        (tmp_path / "a.csv").write_bytes(clean[:at] + bytes(extra) + clean[at + rng.integers(6) :])
        with suppress(MocapError):
            views += read_views(tmp_path / "a.csv")
    assert views
    assert not any(np.isinf(view.pixels).any() for view in views)
