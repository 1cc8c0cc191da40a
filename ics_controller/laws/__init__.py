"""The seam by which another law flies in place of ours: its interface, its loader and the guard around it."""
