"""Inbetweens that are learnt from a rig's own takes."""
