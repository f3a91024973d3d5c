"""The reduced-form VAR: its spec, its fit, its paths and its diagnostics."""
