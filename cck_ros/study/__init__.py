"""The offline closed loop, the verdict on a fit, the paper's comparison, robustness, and plots."""
