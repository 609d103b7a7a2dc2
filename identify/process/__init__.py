"""Transfer functions from step tests and other input-output logs."""
