"""Converting one file."""

from pathlib import Path

from ..core.bvh import read_bvh, write_bvh
from ..core.errors import MocapError
from ..core.files import replacing

FORMATS = ("blend", "bvh")


def convert_file(path: Path, output: Path) -> list[str]:
    """Returns the warnings."""
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MocapError(f"Cannot make the folder {output.parent}: {error.strerror}") from error
    if output.suffix == ".bvh":
        capture = read_bvh(path)
        write_bvh(output, capture.skeleton, capture.clip, channels=capture.channels, frame_time=capture.frame_time)
        return list(capture.warnings)
    try:
        import bpy
    except ImportError as error:
        raise MocapError(f"This format needs Blender ({error}); install the bpy extra") from error
    from ..bridge.importing import ImportOptions, import_bvh

    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    (imported,) = import_bvh(bpy.context, [path], ImportOptions())
    with replacing(output) as temporary:
        bpy.ops.wm.save_as_mainfile(filepath=str(temporary), copy=True)
    return imported.warnings
