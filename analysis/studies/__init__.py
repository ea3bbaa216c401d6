"""One module per question. Each returns a frozen result, and prints and writes nothing."""
