"""Numbers of the state: densities, the contact, and thermodynamics."""
