"""From a windows table to a fitted diagram, its predictions and its saved form."""
