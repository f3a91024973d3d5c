"""From a result to figures, tables and documents."""
