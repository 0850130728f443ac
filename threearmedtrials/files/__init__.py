"""Trial files become clean frames: one module for each format, and `table` to find the data in a grid of cells."""
