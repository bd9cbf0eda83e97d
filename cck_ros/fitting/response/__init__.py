"""A rigid-declared arm in the frequency domain: what its log shows, and the margins of its loop."""
