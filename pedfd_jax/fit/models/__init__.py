"""The models of flow, and the flow types.

model.py says what a model is, and built_in.py defines ours. A model with values for its parameters
is a `Curve` (curve.py), which gives flows and capacities.

conditions.py checks the values that a prediction is asked for, and formula_checks.py a user's
formula. arrays.py lets the same code compute with NumPy or JAX. flow_types.py has `classify_flow`.
"""
