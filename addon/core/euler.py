"""This module is the public path of `math.euler`."""

from .math.euler import *
