"""Tables as people save them, whatever they hold: compression, encodings, dialects, numbers."""
