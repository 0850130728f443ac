"""Arm means adjusted for covariates and exposure."""
