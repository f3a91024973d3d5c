"""Linear algebra that knows nothing of VARs."""
