"""The commands. Each module lists its own in `COMMANDS`, and imports heavy libraries only when one runs."""
