"""The residual sum of squares as an objective."""
