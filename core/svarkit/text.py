"""Keeping users' text as text."""


def spreadsheet_text(text: str) -> str:
    """Guard a CSV cell that a spreadsheet would otherwise run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
