"""Fields of known earths."""
