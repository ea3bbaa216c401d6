"""Tables, JSON and figures, made from the studies' results."""
