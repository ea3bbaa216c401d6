"""Long jobs that feed a study. Unlike a study, they keep files and tell of their progress."""
