"""The public path of `math.euler`."""

from .math.euler import *
