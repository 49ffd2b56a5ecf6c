"""BVH import and export beside the stock operators, and how they grow with the clip."""

import subprocess
import sys
import tempfile
from pathlib import Path

import bpy
from harness import PUNCH, PUNCH_FRAMES, Job, load, milliseconds, print_race, print_table, with_rows

# A process of its own for each size, so that the kernel's high-water mark covers Blender's memory too.
_MEMORY_PROBE = """
import re, sys, bpy, mocapsmith
from pathlib import Path
def megabytes(field): return int(re.search(field + r":\\s+(\\d+)", Path("/proc/self/status").read_text())[1]) / 1024
mocapsmith.register()
bpy.ops.wm.read_homefile(use_empty=True)
Path("/proc/self/clear_refs").write_text("5")
before = megabytes("VmRSS")
bpy.ops.mocapsmith.import_bvh(filepath=sys.argv[1])
imported = megabytes("VmHWM") - before
bpy.ops.mocapsmith.export_bvh(filepath=sys.argv[2])
print(imported, megabytes("VmHWM") - before, file=sys.stderr)
mocapsmith.unregister()
"""


def _peak_megabytes(path: Path, out: Path) -> list[float]:
    probe = subprocess.run([sys.executable, "-c", _MEMORY_PROBE, path, out], capture_output=True, text=True, check=True)
    return [float(word) for word in probe.stderr.split()[-2:]]


def main() -> None:
    ours = bpy.ops.mocapsmith
    with tempfile.TemporaryDirectory() as folder:
        out, longer = Path(folder) / "out.bvh", with_rows(PUNCH, 10 * PUNCH_FRAMES, Path(folder))
        importing = milliseconds(
            Job(lambda: ours.import_bvh(filepath=str(PUNCH))),
            Job(lambda: bpy.ops.import_anim.bvh(filepath=str(PUNCH))),
            Job(lambda: ours.import_bvh(filepath=str(longer))),
        )
        exporting = milliseconds(
            Job(lambda: ours.export_bvh(filepath=str(out)), load),
            Job(lambda: bpy.ops.export_anim.bvh(filepath=str(out), frame_start=1, frame_end=PUNCH_FRAMES), load),
            Job(lambda: ours.export_bvh(filepath=str(out)), lambda: load(longer)),
        )
        costs = [("Import, ms", importing[0], importing[2]), ("Export, ms", exporting[0], exporting[2])]
        if sys.platform == "linux":
            labels = ("Peak memory of import, MB", "Peak memory of both, MB")
            costs += zip(labels, _peak_megabytes(PUNCH, out), _peak_megabytes(longer, out), strict=True)
    print_race("Stock operator", [("Import", importing[0], importing[1]), ("Export", exporting[0], exporting[1])])
    rows = [(label, f"{short:,.0f}", f"{long:,.0f}", f"{long / short:.1f}x") for label, short, long in costs]
    print_table(("Cost", f"{PUNCH_FRAMES:,} frames", f"{10 * PUNCH_FRAMES:,} frames", "Growth"), rows)
