"""From a model to its report and to a decision: the advice on a reserve, and predictions for new lots."""
