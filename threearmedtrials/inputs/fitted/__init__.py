"""Formula fits of statsmodels: their scale, contrast, variance and patients."""
