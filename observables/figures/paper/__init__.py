"""The figures of Dizer, Horak and Pawlowski."""
