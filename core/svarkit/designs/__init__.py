"""Simulation designs: the papers' data-generating processes, and users' own."""
