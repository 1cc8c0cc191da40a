"""Two well-known laws to compare ours with. They use the same seam as anyone's own."""
