"""From a plant to a controller and its settings."""
