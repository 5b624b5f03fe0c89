"""Binomial, Poisson and negative binomial models with random terms, by Laplace's approximation."""
