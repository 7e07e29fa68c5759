"""Synthetic records. They are what the processing is tested against, so they share none of its physics."""
