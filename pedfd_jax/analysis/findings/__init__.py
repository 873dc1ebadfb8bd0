"""What a study shows, in sentences. The page, the terminal and Python all give these.

Start with `opening`, which gathers the main answers from `capacity`, `room`, `diagrams` and
`places`. `models` says what the fits show, and `cautions` collects the warnings.
"""
