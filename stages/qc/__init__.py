"""The measurements behind the quality checks. Thresholds and wording are the pipeline's."""
