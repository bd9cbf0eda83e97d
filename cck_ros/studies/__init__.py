"""The paper's comparison, robustness and baselines. The product does not use them."""
