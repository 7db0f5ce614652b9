"""Data sets: the record, its readers and the simulators."""
