"""The models that fitting, simulation, reports and controller design share."""
