"""Stage 2. A trip file of any era and format → trips per pickup hour and zone pair."""
