"""The report's pictures: rows of tables in, plotly.js figures out."""
