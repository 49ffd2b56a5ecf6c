"""The `mocapsmith` command, the same from pip and as `blender -b -c mocapsmith`."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from ..core.errors import MocapError
from .convert import FORMATS, convert_file

_EXAMPLES = """examples:
  mocapsmith convert walk.bvh run.bvh --to blend --output out
  blender -b -c mocapsmith convert walk.bvh --to bvh --output clean
"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="mocapsmith", description="Convert motion capture.")
    commands = parser.add_subparsers(dest="command", required=True)
    convert = commands.add_parser(
        "convert", help="convert BVH files", epilog=_EXAMPLES, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    convert.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="a BVH file")
    convert.add_argument("--to", required=True, choices=FORMATS, help="the format to write")
    convert.add_argument("--output", required=True, type=Path, metavar="DIR", help="the folder to write to")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit code: 0 all done, 1 some failed, 2 bad usage."""
    parser = _parser()
    try:
        arguments = parser.parse_args(argv)
        outputs = [arguments.output / f"{path.stem}.{arguments.to}" for path in arguments.inputs]
        if len({path.resolve() for path in [*arguments.inputs, *outputs]}) < 2 * len(outputs):
            parser.error("two files would land on one name, or on an input; choose another --output")
    except SystemExit as stop:
        return int(stop.code or 0)
    failures = 0
    for path, output in zip(arguments.inputs, outputs, strict=True):
        try:
            for warning in convert_file(path, output):
                print(f"warning: {path.name}: {warning}", file=sys.stderr)
            print(f"{path} -> {output}")
        except MocapError as error:
            print(f"error: {error}", file=sys.stderr)
            failures += 1
    return 1 if failures else 0
