"""Stage 2: count the trips in a file by pickup hour and pair of zones.

Start reading at `count.count`. It has `scan` go through the rows, which parses `timestamps`,
encodes `zones` and hands both to `aggregate`. A filter and a weight are run by `expressions`.
"""
