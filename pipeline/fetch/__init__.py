"""Stage 1: turn a build's sources into local bytes, even from a server that throttles and fails.

`sources` finds the inputs, with the help of `local` and `table_formats` for folders. `download`
fetches a remote input: `byte_ranges` chooses what to request, `http` makes one request, and
`client` limits the rate and retries.
"""
