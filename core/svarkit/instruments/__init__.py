"""What every method that uses external instruments shares."""
