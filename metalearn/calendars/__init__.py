"""The grids of times on which series lie, how they are found, and their cycles."""
