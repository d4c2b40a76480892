"""PC-side arithmetic: the analyser catalogue and the budgets built from it."""
