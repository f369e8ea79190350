"""The experiment of the KMP paper, on synthetic speech. See docs/benchmarks.md."""
