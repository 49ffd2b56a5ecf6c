"""The files that Mocapsmith reads and writes."""
