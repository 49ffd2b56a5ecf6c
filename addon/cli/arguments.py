"""The command line's options and their help."""

import argparse
from pathlib import Path

from ..bridge.files.processes import FORMATS
from ..core.formats.bvh.positions import MODES
from ..core.formats.export_plan import PRESETS, TRAVELS
from ..core.math import axes, euler
from ..core.tools.checking import KINDS
from ..core.units import UNITS
from . import camera_arguments
from .values import above_zero

_INPUTS = "BVH, FBX, glTF, marker, keypoint or SMPL files, or folders or globs"
_EXAMPLES = {
    "convert": """examples:
  mocapsmith convert takes/ --to glb --output game/ --jobs 4
  mocapsmith convert "takes/**/*walk*.bvh" --to fbx --output game/ --character hero.glb
  mocapsmith convert takes/ --to glb --output game/ --character hero.glb --single hero_moves
  mocapsmith convert takes/ --to bvh --output clean/ --recipe clean.toml --report report.json
  mocapsmith convert take.c3d --to bvh --output solved/ --relabel
  blender -b -c mocapsmith convert dance.fbx --to bvh --output out/ --out-up=Z

Exit codes: 0 all done, 1 some failed, 2 bad usage. A rerun skips what is done.
""",
    "check": """examples:
  mocapsmith check takes/ --jobs 4
  mocapsmith check hero.glb --json --ignore jitter balance

Exit codes: 0 no faults, 1 a fault or a file that cannot be read, 2 bad usage.
""",
    "info": """examples:
  mocapsmith info walk.bvh
  mocapsmith info takes/ --json
""",
}


def _shard(word: str) -> tuple[int, int]:
    index, _, count = word.partition("/")
    if not (index.isdecimal() and count.isdecimal() and 1 <= int(index) <= int(count)):
        raise argparse.ArgumentTypeError("must be K/N with K from 1 to N, such as 3/8")
    return int(index), int(count)


def parser() -> argparse.ArgumentParser:
    """Return the parser of all the commands."""
    raw = argparse.RawDescriptionHelpFormatter
    examples = "\n".join([*_EXAMPLES["convert"].splitlines()[:2], *_EXAMPLES["info"].splitlines()[1:2]])
    top = argparse.ArgumentParser(
        "mocapsmith", description="Convert and inspect motion capture.", epilog=examples, formatter_class=raw
    )
    commands = top.add_subparsers(dest="command", required=True)
    convert = commands.add_parser(
        "convert", help="convert files, folders and globs", epilog=_EXAMPLES["convert"], formatter_class=raw
    )
    convert.add_argument("inputs", nargs="+", metavar="INPUT", help=_INPUTS)
    convert.add_argument("--to", required=True, type=str.lower, choices=FORMATS, help="the format to write")
    convert.add_argument("--output", required=True, type=Path, metavar="DIR", help="the folder to write to")
    _add_reading_options(convert)
    _add_motion_options(convert)
    _add_run_options(convert)
    info = commands.add_parser("info", help="describe files", epilog=_EXAMPLES["info"], formatter_class=raw)
    info.add_argument("inputs", nargs="+", metavar="INPUT", help=_INPUTS)
    info.add_argument("--json", action="store_true", help="print a JSON list, with one entry for each file")
    info.add_argument("--encoding", help="the text encoding, where it is guessed wrongly")
    info.add_argument("--input-fps", type=above_zero(float), metavar="FPS", help="the rate of markers and keypoints")
    info.add_argument("--blender", metavar="EXECUTABLE", help="the Blender that reads FBX and glTF")
    check = commands.add_parser(
        "check", help="list the faults of takes", epilog=_EXAMPLES["check"], formatter_class=raw
    )
    check.add_argument("inputs", nargs="+", metavar="INPUT", help=_INPUTS)
    check.add_argument("--json", action="store_true", help="print JSON")
    check.add_argument(
        "--ignore",
        nargs="+",
        default=[],
        type=str.lower,
        choices=KINDS,
        metavar="KIND",
        help=f"faults that do not count: {', '.join(KINDS)}",
    )
    check.add_argument("--jobs", type=above_zero(int), default=1, help="worker processes")
    check.add_argument("--blender", metavar="EXECUTABLE", help="the Blender that reads FBX and glTF")
    _add_reading_options(check)
    check.set_defaults(floor=None)
    camera_arguments.add_commands(commands)
    return top


def _add_reading_options(command: argparse.ArgumentParser) -> None:
    units = [key.lower() for key in UNITS]
    title = "reading BVH and markers (guessed where not given; write a negative axis as --up=-Y)"
    add = command.add_argument_group(title).add_argument
    add("--unit", type=str.lower, choices=units, help="the input's unit")
    add("--scale", type=above_zero(float), help="metres for one of the input's units")
    add("--up", type=str.upper, choices=axes.NAMES, help="the input's up axis")
    add("--forward", type=str.upper, choices=axes.NAMES, help="the input's forward axis")
    add("--floor", action="store_true", help="stand a figure that floats or is sunk on the floor")
    add("--encoding", help="the text encoding")
    modes = [mode.lower() for mode in MODES]
    add("--root-position", type=str.lower, choices=modes, help="whether the root's positions replace its OFFSET")
    add("--joint-position", type=str.lower, choices=modes, help="the same for the other joints")

    add = command.add_argument_group("reading markers and keypoints").add_argument
    add("--input-fps", type=above_zero(float), metavar="FPS", help="their rate, where the file has none or a wrong one")
    add("--subject", metavar="NAME", help="whom to solve, where there are several; by default the first")
    add("--assignment", type=Path, metavar="JSON", help="the bones that the markers are on")
    add("--relabel", action="store_true", help="mend swaps and drop ghosts, going by the first frame's labels")
    add("--fill-gaps", action="store_true", help="fill gaps from the markers that move with the missing one")

    add = command.add_argument_group("reading FBX and glTF").add_argument
    add("--model-scale", type=above_zero(float), metavar="FACTOR", help="resize the inputs, as by 0.01")
    add("--action", metavar="NAME", help="only this animation, and not all")


def _add_motion_options(convert: argparse.ArgumentParser) -> None:
    units = [key.lower() for key in UNITS]
    add = convert.add_argument_group("motion").add_argument
    add("--character-scale", type=above_zero(float), metavar="FACTOR", help="resize an FBX or glTF character")
    add("--start", type=above_zero(int), metavar="FRAME", help="the first frame, counted from 1")
    add("--end", type=above_zero(int), metavar="FRAME", help="the last frame")
    add(
        "--drop-calibration",
        action=argparse.BooleanOptionalAction,
        help="leave out a leading T-pose; by default only from what is retargeted",
    )
    add("--fps", type=above_zero(float), help="resample to this rate")
    add("--recipe", type=Path, metavar="TOML", help="steps to run on each clip")
    add("--character", type=Path, metavar="FILE", help="retarget onto the armature in this file")
    add("--map", type=Path, metavar="JSON", help="a bone map for --character")
    add("--keep-unmapped", action="store_true", help="bones with no source keep the character's active animation")
    add("--single", metavar="NAME", help="put all clips in one blend, fbx or glb file, as named actions")

    add = convert.add_argument_group("writing").add_argument
    add("--rotation-order", type=str.upper, choices=euler.ORDERS, help="of BVH channels, or of Euler keys in a .blend")
    add("--out-unit", type=str.lower, choices=units, help="of a BVH; by default the input's")
    add("--out-up", type=str.upper, choices=axes.NAMES, help="of a BVH; by default the input's")
    add("--out-forward", type=str.upper, choices=axes.NAMES, help="of a BVH")
    add("--size", type=above_zero(int), default=480, metavar="PIXELS", help="of an mp4 or png preview")

    add = convert.add_argument_group("writing GLB and FBX").add_argument
    add("--preset", type=str.lower, choices=[name.lower() for name in PRESETS], help="the engine to write for")
    travels = [name.lower().replace("_", "-") for name in TRAVELS]
    add("--travel", type=str.lower, choices=travels, help="keep it, remove it, or put it on a root bone")
    add("--no-mesh", action="store_true", help="write the skeleton and its clips alone")
    add("--all-bones", action="store_true", help="also write the bones that deform nothing")


def _add_run_options(convert: argparse.ArgumentParser) -> None:
    add = convert.add_argument_group("running").add_argument
    add("--jobs", type=above_zero(int), default=1, metavar="N", help="worker processes (default 1)")
    add("--shard", type=_shard, default=(1, 1), metavar="K/N", help="do only the Kth of N shares, counted from 1")
    timeout_help = "give up on a file after this (default %(default)s)"
    add("--timeout", type=above_zero(float), default=1800, metavar="SECONDS", help=timeout_help)
    add("--force", action="store_true", help="convert again what is done already")
    add("--report", type=Path, metavar="JSON", help="write each file's outcome here")
    add("--json", action="store_true", help="print the progress as lines of JSON, for a program to read")
    add("--blender", metavar="EXECUTABLE", help="the Blender for the workers; by default this one, or the bpy wheel")
    add("--stop-on-eof", action="store_true", help="stop as on Ctrl-C when standard input is closed")
