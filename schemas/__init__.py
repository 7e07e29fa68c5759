"""What things are: models of the input files, and schemas of the result tables."""
