# Kepler's third law, from the orbits of the eight planets, Ceres and Pluto.
# Distances from the Sun are in astronomical units and periods in years, both to three digits.
extends: fit
problem: {path: planets.csv, target: period}
stop: {generations: 50}
