"""Writing a stimulus for an instrument."""
