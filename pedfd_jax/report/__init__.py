"""The page and its figures. They show a `StudyAnalysis`, and work out no number of their own.

Start with `page`, which fills in `templates/` and the sections in `sections/`.

- `section` says what a section is made of. `model_tables` has the tables that two sections share.
- `figure_data` picks the part of a study that a figure needs.
- `drawing` divides the figures between two processes.
- `render` saves one figure as SVG and PDF, in the font of `small_font`.
"""
