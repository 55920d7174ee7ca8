"""Slow, plain transcriptions of the papers, which tests and benchmarks compare against."""
