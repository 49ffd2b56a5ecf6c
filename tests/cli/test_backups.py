"""No file that a run did not write is lost, and none that it wrote is kept as a backup."""

import hashlib
import json
import os
import shutil

import pytest

from mocapsmith.cli import main
from mocapsmith.cli.planning import OutputRecord
from support.commands import visible_files
from support.data import ROBOT, WAVE

pytestmark = pytest.mark.usefixtures("scene")

# What release 0.1.0 hashed for `--to bvh` with no other option.
RELEASED_SETTINGS = {"floor": False, "size": 480, "steps": [], "to": "bvh"} | dict.fromkeys(
    "action encoding forward out_forward out_unit out_up rotation_order scale single unit up".split()  # noqa: SIM905
)


@pytest.fixture
def out(tmp_path):
    shutil.copy(ROBOT, tmp_path / "take.bvh")
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def convert(out, *options, to="bvh"):
    """Return the report's entry for take.bvh."""
    report = out.parent / "report.json"
    main(["convert", *map(str, [out.parent / "take.bvh", *options, "--to", to, "--output", out, "--report", report])])
    return next(file for file in json.loads(report.read_text())["files"] if file["input"].endswith("take.bvh"))


def write_released_record(out, *, is_done=True):
    source, output = (out.parent / "take.bvh").stat(), (out / "take.bvh").stat()
    inputs = [[str(out.parent / "take.bvh"), source.st_size, source.st_mtime_ns]]
    hashed = [json.dumps([json.dumps(RELEASED_SETTINGS, sort_keys=True)]), inputs, [output.st_size, output.st_mtime_ns]]
    record = json.dumps({"version": 1, "digest": hashlib.sha256(json.dumps(hashed).encode()).hexdigest()})
    (out / ".mocapsmith" / hashlib.sha256(b"take.bvh").hexdigest()[:32]).write_text(record if is_done else "")


@pytest.mark.parametrize("to", ["bvh", "npz", "blend"])
def test_a_foreign_file_and_each_edit_by_hand_are_kept(to, out, capsys):
    for number, text in enumerate(["foreign", "edited"], 1):
        (out / f"take.{to}").write_text(text)
        outcome = convert(out, to=to)
        assert (outcome["status"], (out / f"take.{to}.{number}").read_text()) == ("converted", text)
        assert f"take.{to}.{number}" in outcome["warnings"][-1]
        printed = capsys.readouterr()
        assert f"take.{to}.{number}" in printed.err
        assert "1 backup" in printed.out.splitlines()[-1]  # the line that the panel shows
    assert convert(out, to=to)["status"] == "skipped"
    assert visible_files(out) == [f"take.{to}", f"take.{to}.1", f"take.{to}.2"]


def test_an_edit_that_keeps_the_size_and_the_time_is_kept(out):
    convert(out)
    before, edited = (out / "take.bvh").stat(), (out / "take.bvh").read_bytes().replace(b"ROOT", b"root")
    (out / "take.bvh").write_bytes(edited)
    os.utime(out / "take.bvh", ns=(before.st_atime_ns, before.st_mtime_ns))
    convert(out, "--force")
    assert (out / "take.bvh.1").read_bytes() == edited


def test_a_failed_conversion_neither_moves_nor_claims_a_foreign_file(out):
    (out / "take.bvh").write_text("foreign")
    assert convert(out, "--start", 9999)["status"] == "failed"
    assert (visible_files(out), (out / "take.bvh").read_text()) == (["take.bvh"], "foreign")
    convert(out)
    assert (out / "take.bvh.1").read_text() == "foreign"


def test_the_file_behind_a_link_is_kept(out):
    (out.parent / "asset").write_text("foreign")
    (out / "take.blend").symlink_to(out.parent / "asset")
    convert(out, to="blend")
    assert (out / "take.blend").is_symlink()
    assert (out / "take.blend.1").read_text() == "foreign"


def test_our_own_output_needs_no_backup(out):
    convert(out)
    convert(out, "--force")
    convert(out, "--fps", 10)
    assert convert(out, "--start", 9999)["status"] == "failed"
    os.utime(out / "take.bvh", (1, 1))
    convert(out, "--fps", 12)
    copy = shutil.copytree(out, out.with_name("copy"), copy_function=shutil.copy)
    assert convert(copy)["status"] == "converted"
    shutil.rmtree(copy / ".mocapsmith")
    assert convert(copy)["status"] == "converted"
    assert visible_files(out) == visible_files(copy) == ["take.bvh"]
    assert not list(out.parent.glob("report.json.*"))


@pytest.mark.parametrize("is_renamed", [False, True])
def test_a_run_that_is_killed_around_the_rename_leaves_no_backup(is_renamed, out):
    convert(out)
    finished = shutil.copy(WAVE, out.parent / "finished.bvh")
    OutputRecord(str(out), out / "take.bvh", ["sources"]).claim(finished, [])
    if is_renamed:
        finished.replace(out / "take.bvh")
    assert (convert(out)["status"], visible_files(out)) == ("converted", ["take.bvh"])


def test_a_shared_output_that_lacks_a_clip_is_ours_but_not_done(out):
    (out.parent / "bad.bvh").write_text("nonsense")
    for _ in range(2):
        assert convert(out, out.parent / "bad.bvh", "--single", "all", to="blend")["status"] == "converted"
    assert visible_files(out) == ["all.blend"]


@pytest.mark.parametrize(
    ("is_done", "options", "status"),
    [
        (True, [], "skipped"),
        (True, ["--force"], "converted"),
        (True, ["--fps", 9], "converted"),
        (False, [], "converted"),
    ],
)
def test_records_of_the_first_release_are_honoured(is_done, options, status, out):
    convert(out)
    write_released_record(out, is_done=is_done)
    assert (convert(out, *options)["status"], visible_files(out)) == (status, ["take.bvh"])


@pytest.mark.parametrize("is_done", [True, False])
def test_an_edit_to_an_output_of_the_first_release_is_kept(is_done, out):
    convert(out)
    write_released_record(out, is_done=is_done)
    os.utime(next((out / ".mocapsmith").iterdir()), (1, 1))
    shutil.copy(WAVE, out / "take.bvh")
    convert(out)
    assert (out / "take.bvh.1").read_bytes() == WAVE.read_bytes()


def test_a_report_replaces_only_a_report(out, capsys):
    (out.parent / "report.json").write_text('{"version": 1}')
    convert(out)
    assert (out.parent / "report.json.1").read_text() == '{"version": 1}'
    assert "report.json.1" in capsys.readouterr().err


@pytest.mark.parametrize("damage", ["{", "[]", '{"version": 2, "contents": 5}'])
def test_a_damaged_record_costs_only_a_conversion(damage, out):
    convert(out)
    next((out / ".mocapsmith").iterdir()).write_text(damage)
    assert convert(out, "--fps", 10)["status"] == "converted"
