"""Key families: pure functions from values to bytes and back."""
