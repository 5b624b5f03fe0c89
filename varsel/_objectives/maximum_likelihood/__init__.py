"""The deviance of a family as an objective."""
