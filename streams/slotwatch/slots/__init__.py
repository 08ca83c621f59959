"""Sun-synchronous slots: the grid, orbit design, and a population assigned to it."""
