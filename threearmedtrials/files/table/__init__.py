"""Finding the table in a grid of cells from text or a worksheet: its header, its patients and its types."""
