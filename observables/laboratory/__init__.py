"""From the numbers of a laboratory to its curves: units, equations of state, traps and fits."""
