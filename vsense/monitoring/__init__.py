"""Tracking a structure from record to record, and alarms when it changes."""
