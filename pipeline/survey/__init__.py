"""Reading survey.toml and the tables that it names."""
