"""An independent check of a schedule. It restates the physics in plain NumPy, and calls none of the compiled rules."""
