"""What a study shows, in sentences. The page, the terminal and Python all give these."""
