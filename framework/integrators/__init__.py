"""From a diagram and its propagators to a self-energy: the interface and its two back ends."""
