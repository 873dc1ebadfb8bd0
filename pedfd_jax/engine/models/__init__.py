"""The models of flow.

model.py says what a model is, and built_in.py defines ours. A model with values for its parameters
is a `Curve` (curve.py), which gives flows and capacities. formula_checks.py tries a user's formula.
"""
