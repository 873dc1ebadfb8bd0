"""From a study file, or from files and options, to `Results` and their folder."""
