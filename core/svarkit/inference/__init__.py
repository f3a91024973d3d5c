"""Bands, confidence sets and test statistics."""
