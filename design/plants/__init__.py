"""The plants that controllers are designed for and simulated on."""
