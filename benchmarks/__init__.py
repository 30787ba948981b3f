"""Speed, as ratios measured in one run. `./reproduce.sh bench` runs them all."""
