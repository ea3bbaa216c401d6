"""Stage 3. Counts kept, verified, and never used twice."""
