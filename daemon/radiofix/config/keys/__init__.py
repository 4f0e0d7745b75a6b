"""The keys, as typed records: one file for each group of tables."""
