"""The reduced-form VAR and what every identification scheme derives from it."""
