"""The statistic that a parameter stands for. Each choice reads only what permuting leaves alone."""
