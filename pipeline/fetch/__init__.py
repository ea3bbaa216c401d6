"""Getting files from a server that throttles, stalls, errs and replaces them."""
