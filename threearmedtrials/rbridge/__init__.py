"""Checks in R: as a script, or through rpy2 (extra `r`), which loads on first use."""
