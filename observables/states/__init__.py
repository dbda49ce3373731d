"""States as users give them: by flat parameters, and in the units of a laboratory."""
