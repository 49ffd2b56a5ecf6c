"""Helpers and independent answers for the tests."""
