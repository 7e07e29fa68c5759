"""Resistivity against depth from weighted sums of stacked fields."""
