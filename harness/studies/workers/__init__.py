"""Running a sweep's jobs in other processes."""
