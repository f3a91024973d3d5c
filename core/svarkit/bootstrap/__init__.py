"""Resampling, refitting, and the one driver of every bootstrap that refits a VAR."""
