"""What a controller does in the tool's space: poses, compliance and the external wrench."""
