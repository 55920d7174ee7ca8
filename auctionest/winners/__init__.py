"""What `fpa-winner` and `spa-fixedpoint` share: outcomes, line-ups, trials and their report."""
