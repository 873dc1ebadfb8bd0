"""Comparing models on windows that they were not fitted to, and the diagrams of groups.

Start with `compare`, which has `compare_models` and leaves out runs or groups. `paper_splits` has
the paper's random splits. Both fit the models again with `fit/folds.py`. `diagrams` has
`compare_diagrams`, which needs no model.
"""
