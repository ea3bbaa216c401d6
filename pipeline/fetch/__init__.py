"""Stage 1. What --source points at → local bytes, even from a server that throttles and errs."""
