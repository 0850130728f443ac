"""Calls into the R package ThreeArmedTrials through rpy2 (extra `r`), which loads on first use."""
