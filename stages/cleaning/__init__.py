"""Cleaning methods. Each returns weights on stacked fields; `apply_weights` does the rest."""
