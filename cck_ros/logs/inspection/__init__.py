"""What `cck inspect` finds out about a log, and the column map that it suggests."""
