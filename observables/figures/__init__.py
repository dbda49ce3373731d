"""Tables and plots: of one solution, of the paper, and of a user's own data."""
