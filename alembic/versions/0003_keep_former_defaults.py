"""Write into stored jobs the defaults that they were submitted under"""

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    """No default has changed yet."""
