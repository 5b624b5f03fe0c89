"""The options of a selection."""
