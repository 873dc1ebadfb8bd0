"""The least-squares solver, which fits, bootstrap replicates and folds all share."""
