"""This module is the public path of `math.quat`."""

from .math.quat import *
