"""Tables of measurements to checked numbers."""
