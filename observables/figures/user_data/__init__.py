"""A user's own tables, and how they are laid over a plot."""
