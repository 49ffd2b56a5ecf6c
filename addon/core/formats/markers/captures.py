"""From a file of markers, keypoints or SMPL rotations to a capture, such as a BVH file gives."""

import io
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import MocapError, counted, listed
from ...markers.gaps import fill_gaps
from ...markers.labelling import relabel
from ...markers.names import subjects
from ...markers.solve import solve_markers
from ...math import axes
from ...model.clip import Clip
from ...model.markers import Markers
from ...model.skeleton import Skeleton
from ..bvh import Capture
from ..bvh.channels import usual_channels
from ..files import read_bytes
from ..import_plan import Placement
from . import READERS, read_markers, smpl
from .arrays import Arrays, may_be_joints, position_key
from .assignment import load_assignment
from .keypoints import has_keypoints
from .points import MAX_BYTES


@dataclass(frozen=True)
class MarkerOptions:
    """What is None is taken from the file, or guessed."""

    fps: float | None = None
    scale: float | None = None  # metres for each of the file's units
    up: str | None = None
    subject: str | None = None
    assignment: str | None = None  # the path of a file
    relabel: bool = False
    fill_gaps: bool = False


@dataclass(frozen=True)
class SolvedCapture:
    capture: Capture  # in metres and the file's axes
    up: str
    summary: str = ""  # of the residuals

    @classmethod
    def of(cls, skeleton: Skeleton, clip: Clip, up: str, warnings: list[str], summary: str = "") -> "SolvedCapture":
        return cls(Capture(skeleton, clip, usual_channels(skeleton), 1 / clip.fps, tuple(warnings)), up, summary)

    @property
    def placement(self) -> Placement:
        return Placement(*axes.complete(None, self.up, ("-Z", "Y")), 1.0)


def has_marker_suffix(path: Path) -> bool:
    return path.suffix.lower() in READERS


def holds_motion(path: Path) -> bool:
    """Say whether a file that was found in a folder is an input. Most CSV and NumPy files hold something else."""
    if (suffix := path.suffix.lower()) not in (".csv", ".npy", ".npz"):
        return suffix in READERS
    with suppress(OSError, MocapError), path.open("rb") as file:
        if suffix == ".csv":
            return has_keypoints(file.read(1 << 18))
        arrays = Arrays(file)
        is_our_tracks = "rotations" in arrays and "version" in arrays
        return smpl.has_rotations(arrays) or (not is_our_tracks and may_be_joints(arrays.shape(position_key(arrays))))
    return False


def holds_rotations(path: Path) -> bool:
    """Say whether a file is one of AMASS or SMPL. Only its list of arrays is read."""
    with suppress(OSError, ValueError, MocapError):
        if path.suffix.lower() == ".npz" and path.is_file():
            with path.open("rb") as file:
                return smpl.has_rotations(Arrays(file))
    return False


def rotations_in(path: Path, fps: float | None = None) -> SolvedCapture | None:
    """Return the capture in an AMASS or SMPL file, and None for any other file."""
    if not holds_rotations(path):
        return None
    warnings: list[str] = []
    try:
        arrays = Arrays(io.BytesIO(read_bytes(path, MAX_BYTES)))
        return SolvedCapture.of(*smpl.read_smpl(path, arrays, fps, warnings), warnings)
    except MocapError as error:
        raise MocapError(f"{path.name}: {error}") from None


def mended_markers(path: Path, options: MarkerOptions) -> Markers:
    markers = read_markers(path, fps=options.fps, scale=options.scale)
    try:
        if options.relabel:
            before, markers = markers.seen.sum(), relabel(markers)
            dropped = f"dropped {counted(int(before - markers.seen.sum()), 'sample')} that fit no marker"
            markers = replace(markers, warnings=(*markers.warnings, *[dropped] * bool(before > markers.seen.sum())))
    except MocapError as error:
        raise MocapError(f"{path.name}: {error}") from None
    return fill_gaps(markers) if options.fill_gaps else markers


def solve_file(path: Path, options: MarkerOptions = MarkerOptions()) -> SolvedCapture:
    """Return one subject's motion."""
    if solution := rotations_in(path, options.fps):
        return replace(solution, up=options.up or solution.up)
    markers = mended_markers(path, options)
    warnings = list(markers.warnings)
    assignment = load_assignment(options.assignment, markers.labels, warnings) if options.assignment else None
    try:
        solved = solve_markers(markers, subject=options.subject, up=options.up, assignment=assignment)
    except MocapError as error:
        guesses = "".join(f" ({warning})" for warning in markers.warnings if "guessed" in warning)
        raise MocapError(f"{path.name}{guesses}: {error}") from None
    warnings += solved.warnings
    if options.subject is None and (others := list(subjects(markers.labels))[1:]):
        warnings.append(f"only {solved.subject} was solved, and not {listed(others)} (--subject)")
    return SolvedCapture.of(solved.skeleton, solved.clip, solved.up, warnings, solved.summary())
