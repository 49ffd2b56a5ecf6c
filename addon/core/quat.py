"""The public path of `math.quat`."""

from .math.quat import *
