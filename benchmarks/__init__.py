"""Speed and memory, measured beside the R package."""
