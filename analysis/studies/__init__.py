"""One module per question. Each computes a frozen result, and knows nothing of how it is shown.

Only `monte_carlo` and `demo` write files or print. Other long studies take a `ProgressHook`.
"""
