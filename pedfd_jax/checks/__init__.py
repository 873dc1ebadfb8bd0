"""Whether what was read can be people walking. `rules.py` lists every rule: start there."""
