"""What the Celery and RQ adapters have in common. They need redis-py, which their extras bring."""
