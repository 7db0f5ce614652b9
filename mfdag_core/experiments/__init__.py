"""The paper's experiments, their baselines and the traffic scenario."""
