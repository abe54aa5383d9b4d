"""Running policies, scoring them, and reporting the results."""
