"""The search and the proof for a likelihood with many rows, which read the rows only in a few passes."""
