"""Work on single samples."""
