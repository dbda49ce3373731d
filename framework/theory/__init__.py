"""What a plugin declares: a model, its diagrams with their Feynman rules, and a truncation."""
