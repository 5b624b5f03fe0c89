"""Linear mixed models: random effects of groups of rows, or of relatives."""
