"""The models of flow, and the flow types.

model.py says what a model is, and built_in.py defines ours. A model with values for its parameters
is a `Curve` (curve.py), which gives flows and capacities.
"""
