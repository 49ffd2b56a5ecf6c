"""Skeletons, clips and motions, and the kinematics that poses them."""
