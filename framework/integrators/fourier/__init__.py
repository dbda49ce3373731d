"""The deterministic integrator: products of energy bands in space and time."""
