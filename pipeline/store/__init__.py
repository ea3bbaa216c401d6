"""Stage 3. The store of counts: its files, their queries, and when they may serve again."""
