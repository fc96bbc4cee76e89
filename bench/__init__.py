"""Measures ckks beside its peers and writes docs/performance.md. Run it as `python3 -m bench`."""
