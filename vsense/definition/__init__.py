"""A virtual sensor before any record is read: its tables, its model and its files."""
