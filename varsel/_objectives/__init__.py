"""The ways of scoring a subset, each in a folder with its final fit and its proof."""
