"""Files in and out, and backups."""
