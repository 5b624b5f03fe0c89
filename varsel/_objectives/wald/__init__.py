"""The Wald statistic of the terms that a model drops, as an objective."""
