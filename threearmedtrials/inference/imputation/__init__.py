"""Evidence from conditional mean imputation with the jackknife (Wolbers and others 2022)."""
