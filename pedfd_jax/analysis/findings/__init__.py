"""What a study shows, in sentences. The page, the terminal and Python all give these.

Start with `opening`, which gathers the main answers from `capacity` and `places`. `models` says
what the fits show, and `cautions` collects the warnings.
"""
