"""Checking a clip. The tools that mend it are declared in core/tools."""

from dataclasses import dataclass, field

from bpy.types import Context, Object

from ..bridge import compat
from ..bridge.commit.host import SceneHost
from ..bridge.rig import reading
from ..bridge.rig.choosing import active_rig
from ..core.errors import counted
from ..core.tools.checking import Fault, find_faults
from ..core.tools.fixing import FixAll
from .base import ArmatureOperator
from .options import property_of


def _identity(armature: Object) -> tuple[int, int]:
    action = compat.active_action(armature)
    return armature.session_uid, action.session_uid if action else 0


@dataclass
class Checked:
    """This holds the last check, for the panel to list, until the take is no longer the one that was checked."""

    identity: tuple[int, int] = (0, 0)
    fingerprint: int | None = None
    faults: list[Fault] = field(default_factory=list)

    @property
    def lines(self) -> list[tuple[float, str, str]]:
        return [(fault.first, fault.label, fault.sentence) for fault in self.faults]

    def is_of(self, armature: Object) -> bool:
        return self.fingerprint is not None and self.identity == _identity(armature)

    def forget(self) -> None:
        self.fingerprint, self.faults = None, []

    def forget_if_stale(self, context: Context, armature: Object) -> None:
        if self.is_of(armature) and self.fingerprint != reading.fingerprint(context, armature):
            self.forget()

    def run(self, context: Context, terrain: str) -> None:
        self.forget()
        armature = active_rig(context)
        self.faults = find_faults(SceneHost(context, armature), terrain)
        self.identity = _identity(armature)
        self.fingerprint = reading.fingerprint(context, armature)


last_check = Checked()


class CheckClip(ArmatureOperator):
    """List sliding, sunken and floating feet, jitter, spikes, a calibration pose, wrong gravity and lost balance"""

    bl_idname = "mocapsmith.check_clip"
    bl_label = "Check Clip"
    bl_options = {"REGISTER"}

    terrain: property_of(FixAll.options["terrain"])

    def run(self, context: Context) -> str:
        last_check.run(context, self.terrain)
        for fault in last_check.faults:
            self.report({"INFO"}, fault.sentence)
        return f"Found {counted(len(last_check.faults), 'fault')}"
