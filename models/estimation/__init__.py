"""Learning from readings, online: the filter, patterns, and regressions by lead. None of it knows any biology."""
