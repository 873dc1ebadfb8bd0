"""The page and its figures. They show a `StudyAnalysis`, and work out no number of their own."""
