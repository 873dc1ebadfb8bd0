"""What a study shows, in sentences. The page, the terminal and Python all give these.

Start with `opening`, which gathers the main findings from `capacity`, `room`, `diagrams` and
`places`, and the three sentences that `answer` makes of them. `models` says what the fits show,
and `cautions` and `doubts` collect the warnings.
"""
