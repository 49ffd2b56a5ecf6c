"""Virtual environments with pinned tools, made on first use and kept in the user's cache."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CACHE = Path(os.environ.get("MOCAPSMITH_CACHE") or Path.home() / ".cache" / "mocapsmith")

# Blender version: the wheel, and the one Python that it is built for.
BLENDERS = {"4.2": ("bpy==4.2.23", "3.11"), "4.5": ("bpy==4.5.18", "3.11"), "5.2": ("bpy==5.2.4", "3.13")}
PYTEST = "pytest==9.2.0"
SCIPY = "scipy==1.17.1"
_ORACLES = ("pybvh==0.9.0", "ezc3d==1.7.2", "c3d==0.6.0")
_CHARSETS = "charset-normalizer==3.4.1"  # as Blender 4.5 ships it
_UFBX, _GLTF_VALIDATOR = "ufbx==0.0.5", "gltf-validator@2.0.0-dev.3.10"
_LINT_TOOLS = ["ruff==0.17.8", "mypy==2.5.0", "numpy==2.4.6", _CHARSETS, PYTEST, "pytest-blender==3.0.8"]

_DEBIAN_PACKAGES = {
    "libX11": "libx11-6",
    "libXi": "libxi6",
    "libXext": "libxext6",
    "libXxf86vm": "libxxf86vm1",
    "libXfixes": "libxfixes3",
    "libXrender": "libxrender1",
    "libxkbcommon": "libxkbcommon0",
    "libSM": "libsm6",
    "libICE": "libice6",
    "libGL": "libgl1",
    "libEGL": "libegl1",
}


def run(*command: "str | Path", **environment: str) -> None:
    """Run in the checkout's root, and stop with the command's exit code if it fails."""
    code = subprocess.run([str(word) for word in command], cwd=ROOT, env={**os.environ, **environment}).returncode
    if code:
        sys.exit(code)


def find_python(version: str) -> "str | None":
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    candidates = [
        [sys.executable],
        [f"python{version}"],
        ["py", f"-{version}"],
        *([str(path)] for path in sorted(pyenv.glob(f"versions/{version}.*/bin/python"))),
    ]
    probe = "import sys; print('%d.%d' % sys.version_info[:2], sys.executable)"
    for command in candidates:
        if shutil.which(command[0]):
            answer = subprocess.run([*command, "-c", probe], capture_output=True, text=True).stdout
            if answer.startswith(version + " "):
                return answer.strip().partition(" ")[2]
    return None


def environment(name: str, base_python: str, requirements: Sequence[str]) -> Path:
    """The Python of a virtual environment that has `requirements`."""
    folder = CACHE / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp, wanted = folder / "installed.txt", "\n".join(requirements)
    if not python.exists():
        run(base_python, "-m", "venv", "--clear", folder)
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing {', '.join(requirements)} into {folder}", flush=True)
        run(python, "-m", "pip", "install", "--quiet", *requirements)
        stamp.write_text(wanted)
    return python


def lint_python() -> Path:
    return environment("lint", find_python("3.11") or sys.executable, _LINT_TOOLS)


def install_readers() -> None:
    """Install the programs that the tests read our GLB and FBX files with. Khronos' validator needs Node.js."""
    folder = environment("readers", find_python("3.11") or sys.executable, [_UFBX]).parent.parent
    stamp = folder / "validator.txt"
    if (npm := shutil.which("npm")) and not (stamp.exists() and stamp.read_text() == _GLTF_VALIDATOR):
        run(
            npm,
            "install",
            "--silent",
            "--no-save",
            "--no-audit",
            "--ignore-scripts",
            "--prefix",
            folder,
            _GLTF_VALIDATOR,
        )
        stamp.write_text(_GLTF_VALIDATOR)


def usual_wheel() -> str:
    """The version of Blender that is used where none is named."""
    for version in ("4.5", "5.2"):
        if find_python(BLENDERS[version][1]):
            return version
    sys.exit("Blender's wheels need Python 3.11 or 3.13. Install it, and run this again.")


def blender_python(version: "str | None" = None) -> Path:
    """A Python that has a bpy wheel, the test tools and this checkout."""
    version = version or usual_wheel()
    wheel, python_version = BLENDERS[version]
    if not (base := find_python(python_version)):
        sys.exit(f"Blender's wheels need Python {python_version}. Install it, and run this again.")
    python = environment(f"bpy-{version}", base, [wheel, _CHARSETS, PYTEST, SCIPY, "setuptools==84.2.1", *_ORACLES])
    # The cache serves every checkout, so point it at this one.
    link = python.parent.parent / "checkout.txt"
    wanted_link = f"{ROOT}\n{(ROOT / 'pyproject.toml').read_text()}"
    if not link.exists() or link.read_text() != wanted_link:
        run(python, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--editable", ROOT)
        link.write_text(wanted_link)
    _check_system_libraries(python)
    return python


def _check_system_libraries(python: Path) -> None:
    attempt = subprocess.run([str(python), "-c", "import bpy"], capture_output=True, text=True)
    if attempt.returncode == 0:
        return
    missing = set(re.findall(r"(lib[\w+-]+)\.so[.\d]*: cannot open", attempt.stderr))
    if missing and shutil.which("ldd"):
        for module in python.parent.parent.glob("lib/*/site-packages/bpy/__init__*.so"):
            listing = subprocess.run(["ldd", str(module)], capture_output=True, text=True).stdout
            missing.update(re.findall(r"(lib[\w+-]+)\.so[.\d]* => not found", listing))
    sys.exit(missing_libraries_message(sorted(missing)) if missing else f"bpy does not start:\n{attempt.stderr}")


def missing_libraries_message(libraries: Sequence[str]) -> str:
    packages = " ".join(_DEBIAN_PACKAGES.get(library, library.lower()) for library in libraries)
    return (
        f"Blender needs system libraries that are missing: {', '.join(libraries)}.\n"
        f"On Debian or Ubuntu: sudo apt-get install {packages}"
    )
