"""Scenario files, spreadsheets and noise files."""
