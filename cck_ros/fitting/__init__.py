"""From episodes to a judged model."""
