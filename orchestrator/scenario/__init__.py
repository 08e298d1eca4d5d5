"""What a user asks for: the schema, reading files, overrides, the timeline, the examples."""
