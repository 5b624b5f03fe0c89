"""Multiple imputation: the chained equations, the designs that they complete, and Rubin's rules."""
