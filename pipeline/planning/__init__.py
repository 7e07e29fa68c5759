"""What a run will do, worked out before any sample is processed."""
