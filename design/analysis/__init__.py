"""What a linear model says about its control: pairing, reduction, decoupling and margins."""
