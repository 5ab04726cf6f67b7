"""Reads alarms and resources from the database, so any daemon can answer."""
