"""Demo, tests, linters, benchmarks and the extension zip. Each installs what it needs, given only Python."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

import checks
from environments import BLENDERS, CACHE, ROOT, SCIPY, blender_python, install_readers, lint_python, run, usual_wheel


def demo(arguments: argparse.Namespace) -> None:
    command = blender_python(arguments.bpy).with_name("mocapsmith")
    run(command, "convert", "sample_rigs/walk.bvh", "--to", "blend", "--output", "out")


def test(arguments: argparse.Namespace) -> None:
    """The quick tests, or with `--all` every check. With other arguments, one run of pytest."""
    install_readers()
    wheel = arguments.bpy or usual_wheel()
    python = blender_python(wheel)
    if arguments.all:
        blender = os.environ["MOCAPSMITH_BLENDER"] = _real_blender(arguments)
        for version in BLENDERS:  # before two jobs can install the same one
            blender_python(version)
        lint_python()
        sys.exit(not checks.run_all(checks.whole(wheel, blender)))
    elif arguments.blender:
        _test_in_blender(arguments)
    elif arguments.rest:
        run(python, "-m", "pytest", "-p", "no:pytest-blender", *arguments.rest)
    else:
        sys.exit(not checks.run_all(checks.quick(wheel)))


def _real_blender(arguments: argparse.Namespace) -> str:
    named = arguments.blender or os.environ.get("MOCAPSMITH_BLENDER", "blender")
    return str(Path(shutil.which(named) or named).absolute())


def _test_in_blender(arguments: argparse.Namespace) -> None:
    """Install the built zip into an empty profile, and run the tests on that copy."""
    blender, archive, python = _real_blender(arguments), build_zip(arguments), lint_python()
    with tempfile.TemporaryDirectory() as profile:
        settings = {"BLENDER_USER_RESOURCES": profile, "MOCAPSMITH_TEST_BLENDER": blender}
        run(blender, "-b", "-c", "extension", "install-file", "--repo", "user_default", "--enable", archive, **settings)
        oracle = _scipy_for(blender, python, Path(profile))
        options = ["--blender-executable", blender, "-o", f"pythonpath=tests benchmarks {oracle}"]
        run(python, "-m", "pytest", *options, *arguments.rest, **settings)


def _scipy_for(blender: str, python: Path, scratch: Path) -> Path:
    """A folder with scipy for that Blender's own Python, which is left as it is."""
    answer = scratch / "python-version"
    probe = f"import sys; open({str(answer)!r}, 'w').write('%d.%d' % sys.version_info[:2])"
    run(blender, "-b", "--factory-startup", "--python-expr", probe)
    folder = CACHE / f"{SCIPY.replace('==', '-')}-python{answer.read_text()}"
    if not (folder / "scipy").exists():
        wheel_only = ["--python-version", answer.read_text(), "--only-binary", ":all:", "--no-deps"]
        run(python, "-m", "pip", "install", "--quiet", "--target", folder, *wheel_only, SCIPY)
    return folder


def lint(arguments: argparse.Namespace) -> None:
    python = lint_python()
    run(python, "-m", "ruff", "check", ".")
    run(python, "-m", "ruff", "format", "--check", ".")
    run(python, "-m", "mypy", MYPYPATH=os.pathsep.join(["tools", "benchmarks", "sample_rigs"]))


def setup(arguments: argparse.Namespace) -> None:
    install_readers()
    print(blender_python(arguments.bpy))


def bench(arguments: argparse.Namespace) -> None:
    run(blender_python(arguments.bpy), "benchmarks/run_all.py", *arguments.rest)


def generate(arguments: argparse.Namespace) -> None:
    """The files in the repository that scripts make."""
    for script in ("sample_rigs/make_samples.py", "tools/reference.py", "tools/ik_picture.py"):
        run(blender_python(arguments.bpy), script)


def footage(arguments: argparse.Namespace) -> None:
    """The sample walk as six cameras see it, for the tutorial on cameras."""
    run(blender_python(arguments.bpy), "sample_rigs/make_footage.py", "out/footage")


def pictures(arguments: argparse.Namespace) -> None:
    """The manual's pictures, which the window test takes. This needs Xvfb and ImageMagick."""
    blender, images = _real_blender(arguments), ROOT / "docs" / "images"
    install_readers()
    with tempfile.TemporaryDirectory() as folder:
        pytest = [str(blender_python(arguments.bpy)), "-m", "pytest", "-p", "no:pytest-blender"]
        run(*pytest, "tests/window", MOCAPSMITH_BLENDER=blender, MOCAPSMITH_PICTURES=folder)
        for picture in Path(folder).glob("tutorial-*.png"):
            run(
                "convert",
                picture,
                "-crop",
                "+0+28",
                "+repage",
                "+dither",
                "-colors",
                "255",
                "-strip",
                images / picture.name,
            )
        view = ["-crop", "1000x600+200+82", "+repage", "-resize", "800x"]
        small = ["+dither", "-colors", "128", "+map", "-fuzz", "2%", "-layers", "Optimize"]
        frames = sorted(Path(folder).glob("film-*.png"))
        run("convert", "-delay", "7", *frames, *view, *small, images / "capture-to-character.gif")


def build_zip(arguments: argparse.Namespace) -> Path:
    python = blender_python(arguments.bpy)
    builder = next(python.parent.parent.glob("**/bl_pkg/cli/blender_ext.py"))
    archive = ROOT / "dist" / "mocapsmith.zip"
    archive.parent.mkdir(exist_ok=True)
    run(python, builder, "build", "--source-dir", ROOT, "--output-filepath", archive)
    run(python, builder, "validate", archive)
    return archive


def main() -> None:
    tasks = {
        "setup": setup,
        "demo": demo,
        "test": test,
        "lint": lint,
        "bench": bench,
        "generate": generate,
        "footage": footage,
        "pictures": pictures,
        "zip": build_zip,
    }
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other arguments go to pytest or the benchmarks.")
    parser.add_argument("task", choices=tasks)
    parser.add_argument("--bpy", choices=BLENDERS, help="the wheel to use; by default the one for your Python")
    parser.add_argument("--blender", metavar="EXECUTABLE", help="test the built zip in this Blender")
    parser.add_argument("--all", action="store_true", help="lint, and test on every wheel and in a real Blender")
    arguments, rest = parser.parse_known_args()
    arguments.rest = rest
    tasks[arguments.task](arguments)


if __name__ == "__main__":
    main()
