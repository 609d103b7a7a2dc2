"""What valid data is: description files, logs, parameter tables, warnings and errors."""
