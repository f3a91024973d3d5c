"""Identified models, and the questions that any of them answers."""
