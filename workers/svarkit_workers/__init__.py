"""The Celery app, its tasks, recovery of lost work and the scheduler."""
