"""What users type and save: tables of numbers, and quantities with units."""
