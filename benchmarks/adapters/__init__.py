"""Real Celery and RQ workers, with and without Olum."""
