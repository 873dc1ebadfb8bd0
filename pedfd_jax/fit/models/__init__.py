"""The models of flow, and the flow types."""
