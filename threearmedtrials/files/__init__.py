"""Trial files become clean frames."""
