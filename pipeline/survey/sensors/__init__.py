"""Sensors: their units and responses, from tables and StationXML."""
