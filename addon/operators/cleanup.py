"""Checking a clip. The tools that mend it are declared in core/tools."""

from dataclasses import dataclass, field

from bpy.types import Context

from ..bridge import compat
from ..bridge.animation.host import SceneHost
from ..core.cleanup.check import check_clip
from ..core.errors import counted
from ..core.model.frames import frames_within
from ..core.tools.legs import Legs
from .base import ArmatureOperator


@dataclass
class Checked:
    """This holds the last check, for the panel to list."""

    action_id: int = 0
    lines: list[tuple[float, str, str]] = field(default_factory=list)  # frame, a short label, the whole sentence


last_check = Checked()


class CheckClip(ArmatureOperator):
    """List foot slide, floor penetration, spikes and a calibration pose, each with its frames"""

    bl_idname = "mocapsmith.check_clip"
    bl_label = "Check Clip"
    bl_options = {"REGISTER"}

    def run(self, context: Context) -> str:
        host, action = SceneHost(context, context.active_object), compat.active_action(context.active_object)
        motion = host.with_skin(host.read(frames_within(host.extent()), "SHOWN"))
        legs = Legs.of(motion, needs_feet=False)
        actor, floor = legs.upright()
        last_check.action_id, last_check.lines = action.session_uid if action else 0, []
        for kind, first, last, joints, length in check_clip(actor, legs.clip, legs.feet, legs.contacts(), floor):
            start, end = motion.start + first, motion.start + last
            frames = f"{start:g}" if first == last else f"{start:g}-{end:g}"
            size = host.length_text(length * motion.unit)
            label, sentence = {
                "CALIBRATION": ("T-pose", "a calibration pose"),
                "SLIDE": (f"Slide {size}", f"{joints} slides by {size}"),
                "PENETRATION": (f"Sunk {size}", f"{joints} is {size} below the floor"),
                "SPIKE": ("Spike", f"a spike on {joints}"),
            }[kind]
            last_check.lines.append((start, f"{frames}: {label}", f"Frame {frames}: {sentence}"))
            self.report({"INFO"}, last_check.lines[-1][2])
        return f"Found {counted(len(last_check.lines), 'fault')}"
