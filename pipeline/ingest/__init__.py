"""Stages 1 to 3, which overlap in time: fetch the inputs, count them, and store the counts.

`months` chooses the inputs that a range of months needs, `scheduler` runs a job for each that
the store lacks, and `jobs` holds the work of one job.
"""
