"""From draws to verdicts: sizes, fair comparisons of power, and the searches behind them."""
