"""What `fpa-winner` and `spa-fixedpoint` share: outcomes, configurations of bidders, trials and their report."""
