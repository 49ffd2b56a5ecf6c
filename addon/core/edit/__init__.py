"""Each edit is a pure function from clips to a clip. Frames are indices into the clip that is passed in."""

from .join import join
from .layers import add_layer, freeze, splice, warp_pose
from .loop import loop
from .mirror import mirror
from .mix import mix
from .travel import in_place, restart

__all__ = ["add_layer", "freeze", "in_place", "join", "loop", "mirror", "mix", "restart", "splice", "warp_pose"]
