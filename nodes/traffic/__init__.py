"""What the terminals have to say, and the link layer that carries it."""
