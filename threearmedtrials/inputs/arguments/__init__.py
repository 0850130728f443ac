"""Options, hypotheses and planning parameters become checked values."""
