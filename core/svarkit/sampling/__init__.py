"""Filters, samplers and diagnostics that the methods share."""
