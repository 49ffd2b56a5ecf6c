"""This package holds skeletons, clips and motions, and the kinematics that poses them."""
