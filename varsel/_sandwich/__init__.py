"""Covariances that do not rest on the model's own variances, or on independent rows."""
