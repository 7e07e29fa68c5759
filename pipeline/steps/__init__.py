"""The DAG's steps. Each takes its inputs as arguments, calls the stages, and yields named parts to cache."""
