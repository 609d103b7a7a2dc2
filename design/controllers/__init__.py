"""Controllers that run step by step, in a simulation or in a loop of your own."""
