"""From bytes on disk to a tidy log."""
