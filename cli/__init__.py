"""Flags in, terminal output out."""
