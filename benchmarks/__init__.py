"""Every measured figure of docs/performance.md. Run ``python -m benchmarks --help``."""
