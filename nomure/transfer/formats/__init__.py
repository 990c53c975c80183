"""Files, read into batches. Each format has a module; what they share is decoded and detected once."""
