"""The project as others install it: outside the checkout, from a wheel and from git."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest

from support import oracle
from support.data import ROOT, SAMPLES, WALK

pytestmark = [
    pytest.mark.packaging,
    pytest.mark.skipif("MOCAPSMITH_TEST_BLENDER" in os.environ, reason="needs pip, which a real Blender lacks"),
]


def run(*command, **options):
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the working tree as it is now."""
    folder = tmp_path_factory.mktemp("repository") / "project"
    shutil.copytree(
        ROOT, folder, ignore=shutil.ignore_patterns(".*", "build", "dist", "out", "*.egg-info", "__pycache__")
    )
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "all"],
    ):
        run("git", *command, cwd=folder)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installs_and_converts_elsewhere(source, repository, tmp_path):
    pip = [sys.executable, "-m", "pip"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    requirement = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, repository)
        (requirement,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    run(*pip, "install", *offline, "--target", site, requirement)
    assert {p.relative_to(site / "mocapsmith") for p in (site / "mocapsmith").rglob("*.py")} >= {
        p.relative_to(ROOT / "addon") for p in (ROOT / "addon").rglob("*.py")
    }

    # -S hides this environment's packages, so that only what is on PYTHONPATH is there.
    for pattern in ("numpy*", "charset_normalizer*", "*__mypyc*"):
        for path in Path(np.__file__).parent.parent.glob(pattern):
            (site / path.name).symlink_to(path)
    convert = [sys.executable, "-S", site / "bin" / "mocapsmith", "convert", WALK, "--output", "out", "--to"]
    run(*convert, "bvh", cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(site)})
    assert len(oracle.load(tmp_path / "out" / "walk.bvh").rows) == 129
    run(*convert, "glb", cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(site)})
    assert (tmp_path / "out" / "walk.glb").read_bytes().startswith(b"glTF")
    with_bpy = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    run(*convert, "blend", cwd=tmp_path, env={**os.environ, "PYTHONPATH": with_bpy})
    assert (tmp_path / "out" / "walk.blend").stat().st_size > 10_000


def test_the_zip_has_the_whole_add_on_and_no_more(repository, tmp_path):
    builder = next(Path(sysconfig.get_path("purelib")).glob("bpy/**/bl_pkg/cli/blender_ext.py"))
    run(sys.executable, builder, "build", "--source-dir", repository, "--output-filepath", tmp_path / "a.zip")
    names = set(zipfile.ZipFile(tmp_path / "a.zip").namelist())
    assert names >= {path.relative_to(ROOT).as_posix() for path in (ROOT / "addon").rglob("*.py")}
    assert {name.split("/")[0] for name in names} == {
        *("__init__.py", "addon", "blender_manifest.toml", "CHANGELOG.md", "LICENSE", "README.md", "sample_rigs")
    }


def test_manifest_and_package_have_one_version():
    manifest, project = (
        tomllib.loads((ROOT / name).read_text()) for name in ("blender_manifest.toml", "pyproject.toml")
    )
    assert manifest["version"] == project["project"]["version"]


def test_the_operator_reference_is_what_its_script_makes(tmp_path):
    run(sys.executable, ROOT / "tools" / "reference.py", tmp_path / "operators.md")
    assert (tmp_path / "operators.md").read_text() == (ROOT / "docs" / "operators.md").read_text()


def test_the_samples_are_what_their_script_makes(tmp_path):
    run(sys.executable, SAMPLES / "make_samples.py", tmp_path)
    for path in SAMPLES.glob("*.bvh"):
        np.testing.assert_allclose(
            oracle.load(tmp_path / path.name).positions(), oracle.load(path).positions(), atol=1e-4
        )
