"""Least squares and Poisson regression beside fixed effects that are never made into columns."""
