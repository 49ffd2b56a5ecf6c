"""The options of the calibrate and triangulate commands, and their help."""

import argparse
import re
from pathlib import Path
from typing import Any

from ..core.cameras.sightings import LEAST_CONFIDENCE
from ..core.formats.cameras.calibration_toml import LAYOUTS
from ..core.units import UNITS
from .values import above_zero

_TRACKS = "a folder with each camera's images, OpenPose JSON or CSV; or those one by one; or Caliscope's CSV"
_CALIBRATION = "TOML of Anipose, Pose2Sim or Caliscope, or DLT coefficients in a file or a folder"
_EXAMPLES = {
    "calibrate": """examples:
  mocapsmith calibrate clicks/ --points survey.csv --size 1920x1080 --output cameras.toml
  mocapsmith calibrate xy_CHARUCO.csv --size 1280x720 --floor 0 2 9 --floor-frame 50 --output cameras.toml
  mocapsmith calibrate --calibration dlt/ --size 1920x1080 --output cameras.toml
""",
    "triangulate": """examples:
  mocapsmith triangulate pose/ --calibration cameras.toml --fps 60 --output take.trc
  mocapsmith triangulate frames/ --calibration cameras.toml --fps 30 --sync --output take.c3d
""",
}


def _size(word: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*([1-9]\d{0,5})\s*[xX\u00d7,]\s*([1-9]\d{0,5})\s*", word)):
        raise argparse.ArgumentTypeError("must be a width and a height, such as 1920x1080")
    return int(match[1]), int(match[2])


def _offsets(word: str) -> list[int]:
    if not re.fullmatch(r"[-+]?\d{1,9}([, ]+[-+]?\d{1,9})*", word.strip()):
        raise argparse.ArgumentTypeError("must be whole frames, one for each camera, such as 0,12,-3")
    return [int(each) for each in re.split("[, ]+", word.strip())]


def add_commands(commands: Any) -> None:
    def command(name: str, summary: str, tracks: str) -> Any:
        parser = commands.add_parser(
            name, help=summary, epilog=_EXAMPLES[name], formatter_class=argparse.RawDescriptionHelpFormatter
        )
        parser.add_argument("tracks", nargs=tracks, type=Path, metavar="TRACKS", help=_TRACKS)
        late = "by how many frames each camera started later, in the order of the tracks"
        parser.add_argument("--offsets", type=_offsets, metavar="N,N,...", help=late)
        return parser.add_argument

    units = {"type": str.lower, "choices": [key.lower() for key in UNITS if key != "CMU"]}
    add = command("calibrate", "find cameras' lenses and places from known points", "*")
    add("--output", required=True, type=Path, metavar="TOML", help="the calibration to write")
    add("--points", type=Path, metavar="CSV", help="the x, y and z of surveyed points; without it, the tracks' board")
    add("--unit", **units, help="of the points, the board or --calibration (default metres)")
    add("--size", type=_size, metavar="WxH", help="of the images, where the tracks do not say")
    add("--lenses", type=Path, metavar="FILE", help="keep the lenses of this calibration, and only place the cameras")
    add("--calibration", type=Path, metavar="FILE", help="do not calibrate: convert this one, or set its floor")
    add("--floor", nargs=3, metavar=("ORIGIN", "ALONG_X", "THIRD"), help="three tracked points that are on the floor")
    add("--floor-frame", type=int, metavar="FRAME", help="when they are; by default the first frame that has them")
    add("--layout", type=str.lower, choices=LAYOUTS, default=LAYOUTS[0], help="of the file; Pose2Sim reads Anipose's")

    add = command("triangulate", "make 3D markers from several cameras' 2D tracks", "+")
    add("--calibration", required=True, type=Path, metavar="FILE", help=_CALIBRATION)
    add("--output", required=True, type=Path, metavar="FILE", help="the .trc or .c3d file to write")
    add("--fps", type=above_zero(float), help="the footage's frame rate")
    add("--unit", **units, help="of the calibration (default metres)")
    add("--sync", action="store_true", help="find the offsets from how the subject moves")
    add(
        "--people",
        type=above_zero(int),
        default=1,
        metavar="N",
        help="how many to keep, of those seen best (default 1)",
    )
    least = "leave out keypoints that are less sure (default %(default)s)"
    add("--confidence", type=float, default=LEAST_CONFIDENCE, metavar="SHARE", help=least)
    add("--tolerance", type=above_zero(float), metavar="PIXELS", help="leave out a view that misses by more")
