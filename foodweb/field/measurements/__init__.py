"""Reading tables of measurements into checked numbers."""
