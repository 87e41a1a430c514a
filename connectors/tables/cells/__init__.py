"""Dates, numbers and codes, however they are written or stored."""
