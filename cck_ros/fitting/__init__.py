"""From episodes to a validated model."""
